package importer_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/importer"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestR4Files(t *testing.T) {
	noted := synthetic.R4Flag(ann, synthetic.EasyRead, "In colour.")
	noted.AddExtension(nhs.R4FlagNotes).Set("valueAnnotation.text", "By post.")
	resources := []element{
		synthetic.R4PatientFlag(ann, "Ask first."), noted, synthetic.R4Condition(ann, synthetic.Hearing),
		synthetic.R4Flag(ann, synthetic.Interpreter).Set("status", "inactive"),
		synthetic.R4Condition(ann, synthetic.Memory).Set("clinicalStatus.coding.code", "resolved"),
		synthetic.R4PatientFlag(ann).Set("code.coding.code", "child-protection-information-system-flag").Remove("category"),
	}
	whole := schemas.R4.New("Bundle").Set("type", "collection")
	for _, resource := range resources {
		whole.Add("entry").Put("resource", resource)
	}
	for name, text := range map[string]string{"NDJSON": ndjson(resources...), "a Bundle": sorted(t, whole), "XML": inXML(t, whole)} {
		r := run(t, importer.Options{}, file(t, text), file(t, ndjson(flag(bob, "f"))))
		r.reports(t)
		for i := range r.items {
			r.items[i], _, _ = strings.Cut(r.items[i], " 202") // the date of the client's Provenance
		}
		require.Equal(t, []string{
			"9990000018 Condition 2", "9990000018 Consent", "9990000018 Flag 796161000000101 004 By post.",
			"9990000018 Flag 796161000000101 004 In colour.", "9990000018 Flag record-note 011 Ask first.", "9990000026 Flag 796161000000101 004",
		}, r.items, name)
		require.Contains(t, r.remarks, "not reasonable adjustments: 1", name)
	}

	broken := strings.Replace(ndjson(noted), `"status"`, `"state"`, 1)
	run(t, importer.Options{}, file(t, broken)).reports(t, `1 Flag: Flag has an unknown element "state"`)
	for _, dissent := range []element{
		synthetic.R4PatientFlag(ann).Set("status", "inactive"),
		synthetic.R4Flag(ann, synthetic.EasyRead).Set("code.coding.code", nhs.ConsentDeclined),
	} {
		r := run(t, importer.Options{}, file(t, ndjson(dissent, noted)))
		r.reports(t, "1 : the file says that the patient has refused")
		require.Empty(t, r.items)
	}
}

func TestARecordThatTheFileShowsClosed(t *testing.T) {
	removed := func(resource element, system, code string) element {
		resource.Set("status", "inactive").AddExtension(nhs.RemovalReason).
			Set("valueCodeableConcept.coding.system", system).Set("valueCodeableConcept.coding.code", code)
		return resource
	}
	rows := file(t, "nhs_number,code,recorded\n9990000018,"+interpreter+"\n9990000018,"+given+",2025")

	closed := file(t, ndjson(removed(flag(ann, "f"), nhs.RecordRemovalSystem, "PatientDissent")))
	r := run(t, importer.Options{}, closed, rows)
	r.reports(t, "1 : the file says that the patient has refused")
	require.Empty(t, r.items)

	for _, open := range []element{
		removed(flag(ann, "f"), nhs.AdjustmentRemovalSystem, "PatientDissent"), removed(flag(ann, "f"), nhs.RecordRemovalSystem, "DoesntApply"),
	} {
		require.Equal(t, 2, run(t, importer.Options{}, file(t, ndjson(open)), rows).Added)
	}
	// A Consent that ended for another reason needs only a new one, even an undated one.
	lapsed := removed(synthetic.Consent(ann), nhs.RecordRemovalSystem, "DoesntApply")
	require.Equal(t, 1, run(t, importer.Options{}, file(t, ndjson(lapsed, flag(ann, "f")))).HeldPatients)
	require.Equal(t, 2, run(t, importer.Options{}, file(t, ndjson(lapsed, flag(ann, "f"), synthetic.Consent(ann)))).Added)
}
