package commands_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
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

// needsInR4 returns the code and notes of all that R4 shows of a patient.
func needsInR4(root fhir.Client, patient nhs.Number) (needs []string) {
	for _, resource := range fhir.InR4(root).Search(fhir.R4Record(patient)) {
		needs = append(needs, fmt.Sprint(resource.Text("code.coding.code"), fhir.R4Notes(resource)))
	}
	return needs
}

// The released build wrote a whole new record each time that a client synced.
func TestRecordsOfAReleaseGoOutAndBackIn(t *testing.T) {
	t.Parallel()
	b, released, data := program.Current(t), program.Release(t, "21e4f6b"), t.TempDir()
	server := released.Serve(t, "--data", data)
	root := fhir.Client{TB: t, Base: server.URL}.WithToken(strings.TrimSpace(released.Run(t, "token", "--data", data, "--scope", site.AllScopes)))
	stu3, r4 := fhir.Under(root, "/STU3"), fhir.InR4(root)

	synced, adopted, closed, closedBare := sample.NewPatient(), sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
	r4.Post("/PatientFlag", sample.R4Bundle(synced)).Is(http.StatusCreated)
	stu3.Create(synthetic.Consent(adopted))
	r4.Post("/PatientFlag", sample.R4Bundle(closed)).Is(http.StatusCreated)
	stu3.Create(sample.Flag(closedBare))
	for _, patient := range []nhs.Number{synced, synced, adopted, closed} {
		reply := r4.Post("/PatientFlag", fhir.WithDeletes(sample.R4Bundle(patient), fhir.R4Record(patient)))
		require.Less(t, reply.Status, 300, string(reply.Body))
	}
	earlier := importFile(t, b.Run(t, "export", "--data", data))
	for _, patient := range []nhs.Number{closed, closedBare} {
		r4.Delete(fhir.R4Removal(patient, "PatientDissent")).Is(http.StatusOK)
	}

	other := site.Start(t)
	stdout, stderr, _ := b.Try(other.Flags("import", importFile(t, b.Run(t, "export", "--data", data)), earlier)...)
	require.Contains(t, stdout, "added 8 items for 2 patients", stderr)
	require.Contains(t, stderr, "of 2 patients")
	require.Len(t, needsInR4(root, synced), 3)
	for _, patient := range []nhs.Number{synced, adopted, closed, closedBare} {
		require.ElementsMatch(t, needsInR4(root, patient), needsInR4(other.Client(t, ""), patient))
	}
}

func TestR4sExportGoesBackIn(t *testing.T) {
	t.Parallel()
	b, s, patient := program.Current(t), site.Start(t), sample.NewPatient()
	root := s.Client(t, "", site.AllScopes)
	r4 := fhir.InR4(root)
	r4.Post("/PatientFlag", sample.R4Bundle(patient)).Is(http.StatusCreated)
	b.Run(t, s.Flags("import", importFile(t, fmt.Sprintf("nhs_number,type,code,display,note,recorded\n"+
		"%[1]s,impairment,15188001,Hearing loss,,1985\n%[1]s,,796161000000101,Easyread,By post.\n", patient)))...)
	// R4 shows a patient Flag for this record too, but it has no Consent and must gain none.
	unasked := sample.NewPatient()
	b.Run(t, s.Flags("import", importFile(t, fmt.Sprintf("nhs_number,code\n%s,796161000000101\n", unasked)))...)

	var manifest struct{ Output []struct{ URL string } }
	job := r4.Get("/$export").Is(http.StatusAccepted).Header.Get("Content-Location")
	require.NoError(t, json.Unmarshal(r4.With("Accept", "application/json").Get(job).Body, &manifest))
	command := []string{"import"}
	for _, file := range manifest.Output {
		command = append(command, importFile(t, string(r4.With("Accept", "application/fhir+ndjson").Get(file.URL).Is(http.StatusOK).Body)))
	}

	require.Contains(t, b.Run(t, s.Flags(command...)...), "added 0 items for 0 patients; 7 there already")
	other := site.Start(t)
	require.Contains(t, b.Run(t, other.Flags(command...)...), "added 7 items for 2 patients")
	require.ElementsMatch(t, needsInR4(root, patient), needsInR4(other.Client(t, ""), patient))
	require.Regexp(t, `,15188001,.*,1985\n`, b.Run(t, other.Flags("export", "--format", "csv")...))
}

func TestItemsThatMovedPastAnEndedConsentGoBackIn(t *testing.T) {
	t.Parallel()
	b, s, from, to := program.Current(t), site.Start(t), sample.NewPatient(), sample.NewPatient()
	c := s.Client(t, "/STU3")
	c.Create(sample.Condition(from))
	c.Create(synthetic.Consent(to))
	c.Post("/$removerarecord", synthetic.RecordRemoval(to, "Recovered.")).Is(http.StatusOK)
	b.Run(t, s.Flags("move", "--from", string(from), "--to", string(to))...)

	other := site.Start(t)
	require.Contains(t, b.Run(t, other.Flags("import", importFile(t, b.Run(t, s.Flags("export")...)))...), "added 1 item for 1 patient")
	require.ElementsMatch(t, needsInR4(s.Client(t, ""), to), needsInR4(other.Client(t, ""), to))
}

func TestImportAGPExtract(t *testing.T) {
	t.Parallel()
	b, s := program.Current(t), site.Start(t)
	extract := filepath.Join(need.Root(), "internal/importer/testdata/gp-extract.csv")
	command := s.Flags("import", extract, "--user", "U", "--org", "O", "--underlying", "110359009,15188001", "--other-codes", "skip")
	require.Contains(t, b.Run(t, command...), "added 11 items for 7 patients")
	require.Contains(t, b.Run(t, command...), "added 0 items for 0 patients; 11 there already")

	// The file dates this patient's consent after their dissent. But the dissent
	// is also in the store, and no file overrules that.
	fhir.InR4(s.Client(t, "")).Delete(fhir.R4Removal("9990000077", "PatientDissent")).Is(http.StatusOK)
	_, stderr, err := b.Try(command...)
	require.Error(t, err)
	require.Contains(t, stderr, "held back 2 rows of 1 patient")
	require.Empty(t, needsInR4(s.Client(t, ""), "9990000077"))
}
