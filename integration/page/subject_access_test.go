package page_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func subjectAccess(t *testing.T, s *site.Service, patient nhs.Number) string {
	t.Helper()
	return program.Current(t).Run(t, s.Flags("subject-access", "--patient", string(patient), "--audit-log", s.AccessLog, "--out", "-")...)
}

// aLife gives a patient a record, an earlier number and some readers, and a
// neighbour who is in the same clinic list.
func aLife(t *testing.T, s *site.Service) (old, patient, neighbour nhs.Number) {
	t.Helper()
	old, patient, neighbour = sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
	root := s.Client(t, "", site.AllScopes)
	c := fhir.Under(root, "/STU3")
	c.Create(synthetic.Consent(old))
	c.Create(synthetic.Flag(old, synthetic.EasyRead, "Use <b>large</b> type & yellow paper.\nTwin of "+spaced(neighbour)+"."))
	c.Update(synthetic.Removal(c.Create(synthetic.Flag(old, synthetic.Interpreter, "")), "Has an implant.")).Is(200)
	c.Post("/$review?note=Still+right.&patient="+string(old), nil).Is(http.StatusOK)
	c.WithToken(s.TokenFor(raflagtest.Caller{User: "receptionist", Organisation: "X99991"})).Search(fhir.ByPatient("/Flag", old))
	program.Current(t).Run(t, s.Flags("move", "--from", string(old), "--to", string(patient), "--user", "registrar", "--org", "X99992")...)

	fhir.InR4(root).Post("/Condition", synthetic.R4Condition(patient, synthetic.Hearing, "Two aids.").Set("bodySite.text", "Left ear")).Is(201)
	c.Create(synthetic.Condition(neighbour, synthetic.Memory, "Only the neighbour's."))
	c.WithToken(s.TokenFor(raflagtest.Caller{User: "nurse", Organisation: "X99993"})).Search(fhir.ByPatient("/Flag", patient) + "," + string(neighbour))
	c.WithToken(s.TokenFor(raflagtest.Caller{User: "stranger", Organisation: "X99994"})).Search(fhir.ByPatient("/Flag", neighbour))
	return old, patient, neighbour
}

func TestSubjectAccess(t *testing.T) {
	t.Parallel()
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		t.Run("a life", func(t *testing.T) { subjectAccessToALife(t, s) })
		t.Run("a move in error", func(t *testing.T) { subjectAccessAfterAnUndoneMove(t, s) })
		t.Run("nothing active", func(t *testing.T) { subjectAccessToNothing(t, s) })
	})
}

func subjectAccessToALife(t *testing.T, s *site.Service) {
	old, patient, neighbour := aLife(t, s)
	for _, asked := range []nhs.Number{old, patient} {
		page := subjectAccess(t, s, asked)
		for _, once := range []string{
			"<strong>" + spaced(patient), "Moved your record from NHS number " + spaced(old) + " to " + spaced(patient), "Still right.",
			"Adjustment: <bdi>Requires information in Easyread", "Added: Requires information in Easyread", "It no longer applied", "Has an implant.",
			"receptionist</bdi> at organisation <bdi>X99991", "nurse</bdi> at organisation <bdi>X99993", "as part of a list of patients",
		} {
			require.Equal(t, 1, strings.Count(page, once), "%s\n%s", once, page)
		}
		require.Contains(t, page, "Use &lt;b&gt;large")
		require.Contains(t, page, `Body site: <bdi class="typed">Left ear`)
		for _, never := range []string{string(neighbour), spaced(neighbour), "Only the neighbour", "stranger", "X99994"} {
			require.NotContains(t, page, never)
		}
	}
}

func subjectAccessAfterAnUndoneMove(t *testing.T, s *site.Service) {
	c, ann, bob := s.Client(t, "/STU3"), sample.NewPatient(), sample.NewPatient()
	c.Create(synthetic.Flag(ann, synthetic.EasyRead, "Only for Ann."))
	c.Post("/$review?note=Seen+with+Ann.&patient="+string(ann), nil).Is(http.StatusOK)
	c.Create(synthetic.Condition(bob, synthetic.Memory, "Only for Bob."))
	move := s.Flags("move", "--from", string(ann), "--to", string(bob))
	program.Current(t).Run(t, move...)
	c.Search(fhir.ByPatient("/Flag", ann))
	// A second move and its undoing give the copies new ids.
	onward := s.Flags("move", "--from", string(bob), "--to", string(sample.NewPatient()))
	program.Current(t).Run(t, onward...)
	program.Current(t).Run(t, append(onward, "--undo")...)
	for _, copied := range c.Search(fhir.ByPatient("/Flag", bob) + "&status=active") {
		c.Update(synthetic.Removal(copied, "Not for this patient, but for Ann.")).Is(200)
	}
	program.Current(t).Run(t, append(move, "--undo")...)

	for patient, other := range map[nhs.Number][]string{ann: {string(bob), spaced(bob), "Bob", "Memory"}, bob: {string(ann), spaced(ann), "Ann", "Easyread"}} {
		page := subjectAccess(t, s, patient)
		require.Contains(t, page, "Only for")
		require.Contains(t, page, "Separated your record")
		for _, never := range other {
			require.NotContains(t, page, never)
		}
	}
}

func subjectAccessToNothing(t *testing.T, s *site.Service) {
	c, declined, erased := s.Client(t, "/STU3"), sample.NewPatient(), sample.NewPatient()
	c.Post("/$decline?patient="+string(declined), nil).Is(http.StatusOK)
	old := sample.NewPatient()
	bare := synthetic.Flag(old, synthetic.EasyRead, "Wrongly filed.")
	category := bare.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept.coding")
	words := category.Text("display")
	category.Remove("display")
	c.Create(bare)
	require.Contains(t, subjectAccess(t, s, old), words)
	program.Current(t).Run(t, s.Flags("move", "--from", string(old), "--to", string(erased))...)
	copied := c.Search(fhir.ByPatient("/Flag", erased))[0].Ref().String()
	program.Current(t).Run(t, s.Flags("erase", "--patient", string(erased), "--id", copied, "--reason", "Asked.", "--yes")...)
	require.Equal(t, 1, strings.Count(subjectAccess(t, s, erased), "Erased part of your record"))
	program.Current(t).Run(t, s.Flags("erase", "--patient", string(erased), "--reason", "Asked.", "--yes")...)

	require.Contains(t, subjectAccess(t, s, sample.NewPatient()), "The logs show nobody looking")
	require.Contains(t, subjectAccess(t, s, declined), "Your record is closed")
	page := subjectAccess(t, s, erased)
	require.Contains(t, page, "Erased your whole record")
	require.NotContains(t, page, "Easyread")
}

func TestSubjectAccessRefusals(t *testing.T) {
	t.Parallel()
	s, out := site.Start(t), filepath.Join(t.TempDir(), "page.html")
	for cause, flags := range map[string][]string{
		"--patient":       {"--patient", "9990000019", "--out", out, "--audit-log", s.AccessLog},
		"gone.log":        {"--patient", "9990000018", "--out", out, "--audit-log", s.AccessLog, "gone.log"},
		"would overwrite": {"--patient", "9990000018", "--out", s.AccessLog, "--audit-log", s.AccessLog},
	} {
		_, stderr, err := program.Current(t).Try(s.Flags(append([]string{"subject-access"}, flags...)...)...)
		require.Error(t, err)
		require.Contains(t, stderr, cause)
		left, err := os.ReadDir(filepath.Dir(out))
		require.NoError(t, err)
		require.Empty(t, left)
	}
}

func TestSubjectAccessPageIsAccessible(t *testing.T) {
	t.Parallel()
	s := site.Start(t)
	_, patient, _ := aLife(t, s)
	page := subjectAccess(t, s, patient)
	host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(page)) }))
	t.Cleanup(host.Close)

	b := browser.Open(t, host.URL)
	b.CheckAccessible("subject-access")
	text, _ := b.Print("subject-access")
	require.Contains(t, text, "Use <b>large</b> type & yellow paper.\nTwin of [another NHS number].")
}
