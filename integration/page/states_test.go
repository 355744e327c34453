package page_test

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// operate runs one of the operator's commands beside the server.
func operate(t *testing.T, s *site.Service, args ...string) {
	t.Helper()
	program.Current(t).Run(t, s.Flags(append(args, "--user", "operator", "--org", "X99999")...)...)
}

func TestStatesNeverLookAlike(t *testing.T) {
	t.Parallel()
	s := site.Start(t)
	c := s.Client(t, "/STU3")
	absent, declined, erased, moved, successor := sample.NewPatient(), sample.NewPatient(), sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
	c.Post(fhir.ByPatient("/$decline", declined), nil).Is(200)
	c.Create(synthetic.Flag(erased, synthetic.Interpreter, "Filed on the wrong patient."))
	operate(t, s, "erase", "--patient", string(erased), "--reason", "Misfiled", "--yes")
	c.Create(synthetic.Flag(moved, synthetic.EasyRead, "Goes with the move."))
	operate(t, s, "move", "--from", string(moved), "--to", string(successor))

	b := browser.Open(t, s.URL+"/ui")
	seen := map[string]bool{}
	for _, state := range []struct {
		name, heading, token string
		patient              nhs.Number
	}{
		{"unread", "could not be read", "not.a.token", absent},
		{"absent", "No record", s.Token(), absent},
		{"declined", "declined", s.Token(), declined},
		{"erased", "erased", s.Token(), erased},
		{"moved", "moved to another NHS number", s.Token(), moved},
	} {
		b.Follow(state.patient, state.token)
		b.Shows("#state h2", state.heading)
		b.Shows("#patient-bar", spaced(state.patient))
		b.Lacks("What staff must do", "Goes with the move.")
		// The border is for those who cannot tell the colours apart.
		for _, look := range []string{
			b.Text("#state h2"), b.Text("#state .sign"),
			b.Evaluate(`getComputedStyle(document.querySelector("#state")).borderColor`),
			b.Evaluate(`(({borderStyle, borderWidth}) => borderStyle + borderWidth)(getComputedStyle(document.querySelector("#state")))`),
		} {
			require.False(t, seen[look], "%s shares %q with another state", state.name, look)
			seen[look] = true
		}
		b.CheckAccessible("state-" + state.name)
	}

	b.Lacks("Add an adjustment", "Record consent")
	b.Use("Open the record of " + spaced(successor))
	b.Shows("#patient-bar", spaced(successor))
	b.Shows("#adjustments", "Goes with the move.")
	b.Use("See the history")
	b.Use("See the record at this point")
	b.Shows("#past", "under another NHS number")

	b.Follow(erased, s.Token())
	b.Use("See the history")
	b.Shows("main", "has erased some of this history")
	b.Lacks("wrong patient", "Sign Language", "Nothing has been recorded")

	b.Use("Clinic list")
	showClinic(b, string(moved+"\n"+erased+"\n"+successor))
	b.Shows("tbody tr:nth-child(1)", spaced(moved), "moved to "+spaced(successor), "Goes with the move.")
	b.Shows("tbody tr:nth-child(2)", spaced(successor), "Goes with the move.")
	require.Equal(t, spaced(erased), b.Text("#erased li"))
	b.CheckAccessible("clinic-moved")

	operate(t, s, "move", "--undo", "--from", string(moved), "--to", string(successor))
	b.Follow(moved, s.Token())
	b.Shows("#counts", "1 adjustment ")
	b.Use("See the history")
	b.Shows("#timeline", "Moved adjustment")
	b.Lacks("Removed adjustment")
}

func TestAMoveDuringAReadShowsNoRecordUnderTheOldNumber(t *testing.T) {
	t.Parallel()
	s, old, successor := site.Start(t), sample.NewPatient(), sample.NewPatient()
	c, p := s.Client(t, "/STU3"), startProxy(t, s.URL)
	c.Create(sample.Flag(old))
	c.Create(synthetic.Flag(successor, synthetic.Interpreter, ""))
	b := browser.Open(t, p.URL+"/ui")
	move := program.Current(t).Command(s.Flags("move", "--from", string(old), "--to", string(successor), "--user", "operator", "--org", "X99999")...)
	p.on("GET /STU3/$rarecord", func(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
		p.mend()
		assert.NoError(t, move.Run())
		raflag.ServeHTTP(w, r)
	})

	b.Follow(old, s.Token())
	b.Shows("#state.unread", "has just moved")
	b.Lacks("Sign Language")
	b.Use("Try again")
	b.Shows("#state.moved", spaced(successor))
}

func TestAnErasedItemIsNotShownAndALabelHidesNothing(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	c := s.Client(t, "/STU3")
	misfiled := c.Create(synthetic.Condition(patient, synthetic.MentalHealth, "Filed on the wrong patient."))
	fhir.Tick()
	c.Create(synthetic.Flag(patient, synthetic.Interpreter, "A real need.").Set("meta.security.code", "REDACTED"))
	operate(t, s, "erase", "--patient", string(patient), "--id", misfiled.Ref().String(), "--reason", "Misfiled", "--yes")

	b := browser.Open(t, link(s.URL, patient, s.Token()))
	b.Shows("#counts", "1 adjustment and 0 impairments.")
	b.Shows("#adjustments", "British Sign Language", "A real need.")
	b.Use("See the history")
	b.Shows("main", "has erased some of this history")
	b.Use("See the record at this point")
	b.Shows("#impairments", "Erased")
	b.Lacks("wrong patient", "Mental health")
}

func TestAnImportedNeedKeepsItsDate(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	file := filepath.Join(t.TempDir(), "needs.csv")
	require.NoError(t, os.WriteFile(file, []byte("nhs_number,type,code,recorded\n"+patient+",impairment,6,1985\n"+patient+",impairment,2,2018-03\n"), 0o600))
	operate(t, s, "import", file)
	b := browser.Open(t, link(s.URL, patient, s.Token()))
	b.Shows("#impairments", "First recorded: 1985", "First recorded: March 2018")
}
