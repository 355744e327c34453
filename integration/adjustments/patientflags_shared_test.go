package adjustments_test

import (
	"net/http"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// The guides' examples have both editions, and the codes of 2018.
func TestR4ShowsThePublishedSTU3Records(t *testing.T) {
	dir := need.Published(t, "reasonable-adjustments/examples")
	rows, root := readRows(t, filepath.Join(dir, "requests.tsv")), site.Start(t).Client(t, "")
	var codes []string
	for edition, all := range scenarios {
		for _, names := range all {
			r := replay{t: t, c: fhir.Under(root, "/STU3"), dir: dir, patient: sample.NewPatient(), last: map[string]element{}}
			for _, name := range names {
				if filepath.Ext(name) == "" {
					name += ".json"
				}
				r.send(rows[edition+"/"+name])
				record := fhir.BothViews(t, root, r.patient)
				for _, resource := range record {
					codes = append(codes, fhir.Values(resource.All("category.coding.code"))...)
				}
				if len(record) > 0 {
					before := fhir.Texts(record, "meta.versionId")
					fhir.InR4(root).Post("/PatientFlag", synthetic.R4Transaction(record...)).Is(201)
					require.Equal(t, before, fhir.Texts(fhir.BothViews(t, root, r.patient), "meta.versionId"), "sending back what was read adds nothing")
				}
			}
		}
	}
	require.Contains(t, codes, "comms")
}

func TestTwoServersRaceInR4(t *testing.T) {
	p := site.StartPair(t)
	root, patient := p.Client(t, 0, ""), sample.NewPatient()
	send := func(i int, method, path string, body element) (*fhir.Reply, error) {
		return fhir.InR4(p.Client(t, i, "")).Try(method, path, root.Print(body))
	}
	require.Equal(t, map[int]int{201: 16}, fhir.Race(t, 16, func(i int) (*fhir.Reply, error) {
		return send(i, http.MethodPost, "/PatientFlag", sample.R4Bundle(patient))
	}))
	require.Len(t, fhir.BothViews(t, root, patient), 3)
	require.Len(t, fhir.Under(root, "/STU3").Search(fhir.ByPatient("/$rarecord", patient)), 5)

	for round := range 12 {
		patient := sample.NewPatient()
		fhir.InR4(root).Post("/PatientFlag", sample.R4Bundle(patient)).Is(201)
		merge := synthetic.R4Transaction(
			synthetic.R4PatientFlag(patient), synthetic.R4Flag(patient, synthetic.Interpreter), synthetic.R4Condition(patient, synthetic.Memory))
		require.Equal(t, map[int]int{200: 1, 201: 1}, fhir.Race(t, 2, func(i int) (*fhir.Reply, error) {
			if i == round%2 {
				return send(i, http.MethodDelete, fhir.R4Removal(patient, "Error"), nil)
			}
			return send(i, http.MethodPost, "/PatientFlag", merge)
		}))
		// If the removal came second, the record is empty. If the merge did, the
		// record holds all of that Bundle and no more.
		require.Contains(t, [][]string{{}, {"national-reasonable-adjustment-flag", synthetic.Interpreter.Concept.Code, "memory"}},
			fhir.Texts(fhir.BothViews(t, root, patient), "code.coding.code"))
	}
}

func TestWhatR4WroteIsInTheHistory(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	root := s.Client(t, "", site.AllScopes)
	fhir.InR4(root).Post("/PatientFlag", sample.R4Bundle(patient)).Is(201)
	fhir.InR4(root).Delete(fhir.R4Removal(patient, "Moved abroad")).Is(200)
	require.Len(t, fhir.Under(root, "/STU3").Search(fhir.ByPatient("/_history", patient)), 10)

	exported := program.Current(t).Run(t, s.Flags("export", "--format", "csv")...)
	for _, words := range []string{nhs.RecordNoteCode, synthetic.EasyRead.Concept.Code, "Moved abroad"} {
		require.Contains(t, exported, words)
	}
}
