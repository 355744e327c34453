package fhir

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	// R4Base is the base path of the Patient Flags API.
	R4Base = "/patient-flags-api/FHIR/R4"
	// FlagDetail is the extension that links a patient Flag to an item.
	FlagDetail = "http://hl7.org/fhir/StructureDefinition/flag-detail"
)

// BothViews demands that the two releases show the same needs and notes, and
// returns R4's record.
func BothViews(t *testing.T, root Client, patient nhs.Number) []*schemas.Element {
	t.Helper()
	facts := func(resources []*schemas.Element) (all []string) {
		for _, resource := range resources {
			code := resource.Text("code.coding.code")
			switch pair, paired := nhs.Impairments.Find(code); {
			case resource.Type() == "Consent" || resource.Type() == "List":
				continue
			case code == nhs.RecordNoteCode || resource.Text("code.coding.system") == nhs.R4FlagKindSystem:
				code = "the record"
			case paired:
				code = pair.STU3
				fallthrough
			default:
				all = append(all, code+" "+resource.Text("code.text"))
			}
			for _, note := range append(R4Notes(resource), Texts(resource.Extensions(nhs.AdjustmentNotes), "valueAnnotation.text")...) {
				all = append(all, code+": "+note)
			}
		}
		return slices.Compact(slices.Sorted(slices.Values(all)))
	}
	record := InR4(root).Search(R4Record(patient))
	require.Equal(t, facts(Under(root, "/STU3").Search(ByPatient("/$rarecord", patient))), facts(record))
	return record
}

// InR4 returns a client of the Patient Flags API, given one of the server's root.
func InR4(root Client) Client {
	root.Release = schemas.R4
	return Under(root, R4Base)
}

// R4Record returns the path of a patient's whole record.
func R4Record(patient nhs.Number) string { return "/PatientFlag?code=NRAF&patient=" + string(patient) }

// R4Removal returns the path at which a DELETE removes a whole record.
func R4Removal(patient nhs.Number, reason string) string {
	return R4Record(patient) + "&reason=" + url.QueryEscape(reason)
}

// R4Notes returns the notes of an R4 Flag or Condition.
func R4Notes(resource *schemas.Element) []string {
	return append(Texts(resource.Extensions(nhs.R4FlagNotes), "valueAnnotation.text"), Texts(resource.All("note"), "text")...)
}

// WithDeletes adds a DELETE entry to a Bundle for each path.
func WithDeletes(bundle *schemas.Element, paths ...string) *schemas.Element {
	for _, path := range paths {
		bundle.Add("entry").Set("request.method", "DELETE").Set("request.url", strings.TrimPrefix(path, "/"))
	}
	return bundle
}
