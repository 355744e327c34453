package integration_test

import (
	"net/http"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// bothViews demands that the two releases show the same needs and notes, and
// returns R4's record.
func bothViews(t *testing.T, root fhir.Client, patient nhs.Number) []element {
	t.Helper()
	facts := func(resources []element) (all []string) {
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
			for _, note := range append(r4Notes(resource), fhir.Texts(resource.Extensions(nhs.AdjustmentNotes), "valueAnnotation.text")...) {
				all = append(all, code+": "+note)
			}
		}
		return slices.Compact(slices.Sorted(slices.Values(all)))
	}
	record := inR4(root).Search(r4Record(patient))
	require.Equal(t, facts(under(root, "/STU3").Search(byPatient("/$rarecord", patient))), facts(record))
	return record
}

// The guides' examples have both editions, and the codes of 2018.
func TestR4ShowsThePublishedSTU3Records(t *testing.T) {
	dir := need.Published(t, "reasonable-adjustments/examples")
	rows, root := readRows(t, filepath.Join(dir, "requests.tsv")), start(t).client(t, "")
	var codes []string
	for edition, all := range scenarios {
		for _, names := range all {
			r := replay{t: t, c: under(root, "/STU3"), dir: dir, patient: newPatient(), last: map[string]element{}}
			for _, name := range names {
				if filepath.Ext(name) == "" {
					name += ".json"
				}
				r.send(rows[edition+"/"+name])
				record := bothViews(t, root, r.patient)
				for _, resource := range record {
					codes = append(codes, fhir.Values(resource.All("category.coding.code"))...)
				}
				if len(record) > 0 {
					before := fhir.Texts(record, "meta.versionId")
					inR4(root).Post("/PatientFlag", synthetic.R4Transaction(record...)).Is(201)
					require.Equal(t, before, fhir.Texts(bothViews(t, root, r.patient), "meta.versionId"), "sending back what was read adds nothing")
				}
			}
		}
	}
	require.Contains(t, codes, "comms")
}

func TestTwoServersRaceInR4(t *testing.T) {
	p := startPair(t)
	root, patient := p.client(t, 0, ""), newPatient()
	send := func(i int, method, path string, body element) (*fhir.Reply, error) {
		return inR4(p.client(t, i, "")).Try(method, path, root.Print(body))
	}
	require.Equal(t, map[int]int{201: 16}, race(t, 16, func(i int) (*fhir.Reply, error) {
		return send(i, http.MethodPost, "/PatientFlag", r4Bundle(patient))
	}))
	require.Len(t, bothViews(t, root, patient), 3)
	require.Len(t, under(root, "/STU3").Search(byPatient("/$rarecord", patient)), 5)

	for round := range 12 {
		patient := newPatient()
		inR4(root).Post("/PatientFlag", r4Bundle(patient)).Is(201)
		merge := synthetic.R4Transaction(
			synthetic.R4PatientFlag(patient), synthetic.R4Flag(patient, synthetic.Interpreter), synthetic.R4Condition(patient, synthetic.Memory))
		require.Equal(t, map[int]int{200: 1, 201: 1}, race(t, 2, func(i int) (*fhir.Reply, error) {
			if i == round%2 {
				return send(i, http.MethodDelete, r4Removal(patient, "Error"), nil)
			}
			return send(i, http.MethodPost, "/PatientFlag", merge)
		}))
		// If the merge came second, the record is all of that Bundle and no more.
		require.Contains(t, [][]string{{}, {"national-reasonable-adjustment-flag", synthetic.Interpreter.Concept.Code, "memory"}},
			fhir.Texts(bothViews(t, root, patient), "code.coding.code"))
	}
}

func TestWhatR4WroteIsInTheHistory(t *testing.T) {
	s, patient := start(t), newPatient()
	root := s.client(t, "", allScopes)
	inR4(root).Post("/PatientFlag", r4Bundle(patient)).Is(201)
	inR4(root).Delete(r4Removal(patient, "Moved abroad")).Is(200)
	require.Len(t, under(root, "/STU3").Search(byPatient("/_history", patient)), 10)

	exported := binary(t).Run(t, s.flags("export", "--format", "csv")...)
	for _, words := range []string{nhs.RecordNoteCode, synthetic.EasyRead.Concept.Code, "Moved abroad"} {
		require.Contains(t, exported, words)
	}
}

func TestTheViewerShowsWhatR4Wrote(t *testing.T) {
	t.Parallel()
	s, patient := start(t), newPatient()
	inR4(s.client(t, "")).Post("/PatientFlag", r4Bundle(patient)).Is(201)
	b := openBrowser(t, s.URL+"/")
	b.press(kb.Tab, s.Token("user/*.read"), kb.Tab, string(patient), kb.Enter)
	page := b.evaluate("document.body.innerText")
	for _, words := range []string{"1 adjustment and 1 impairment.", "On the record.", "Easyread", "Large type too.", "Hearing", "Two aids."} {
		require.Contains(t, page, words)
	}
}
