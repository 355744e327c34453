package commands_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/sample"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// followers is what the releases after the first also leave behind: R4 records,
// and the Subscriptions and feed links of those who follow them.
type followers struct {
	receiver           *hooks.Receiver
	patient, dissenter nhs.Number
	subscriptions      map[string]element // by path
	feedLink           string
	shown              []string // the patient's record in R4
}

// leaveFollowers writes through a released server. The receiver at /owed is down
// meanwhile, so the next build inherits notifications that are still to be sent.
func leaveFollowers(j *journal, receiver *hooks.Receiver) *followers {
	f := &followers{receiver: receiver, patient: sample.NewPatient(), dissenter: sample.NewPatient(), subscriptions: map[string]element{}}
	receiver.Answer("/owed", http.StatusServiceUnavailable)
	owed := receiver.Subscription("/owed", "Flag?patient="+string(f.patient))
	owed.Get("channel").Add("header").SetValue("X-Secret: kept")
	for base, subscription := range map[string]element{
		"/STU3":     owed,
		fhir.R4Base: receiver.Subscription("/current", "PatientFlag?patient="+string(f.patient)),
	} {
		made := j.root.Post(base+"/Subscription", subscription).Is(http.StatusCreated).Resource
		f.subscriptions[base+fhir.Path(made)] = made
	}
	f.feedLink = fhir.Link(j.root.Read("/STU3/$changes"), "next")

	for _, patient := range []nhs.Number{f.patient, f.dissenter} {
		j.write(201, func(root fhir.Client) *fhir.Reply {
			return fhir.InR4(root).Post("/PatientFlag", sample.R4Bundle(patient))
		})
	}
	j.write(200, func(root fhir.Client) *fhir.Reply {
		return fhir.InR4(root).Delete(fhir.R4Removal(f.dissenter, "PatientDissent"))
	})
	f.shown = f.record(j.root)
	require.Len(j.root.TB, f.shown, 3)
	receiver.Await(j.root.TB, "/current", 1)
	return f
}

func (f *followers) record(root fhir.Client) (texts []string) {
	for _, resource := range fhir.InR4(root).Search(fhir.R4Record(f.patient)) {
		texts = append(texts, fhir.AsJSON(resource))
	}
	return texts
}

// carryOn checks that each follower goes on where it left off.
func (f *followers) carryOn(t *testing.T, root fhir.Client) {
	t.Helper()
	r4, stu3 := fhir.InR4(root), fhir.Under(root, "/STU3")
	require.Equal(t, f.shown, f.record(root))
	r4.Post("/PatientFlag", sample.R4Bundle(f.patient)).Is(http.StatusCreated)
	require.Equal(t, f.shown, f.record(root), "a resend must add nothing")
	r4.Post("/PatientFlag", sample.R4Bundle(f.dissenter)).Refuses(400, "VALIDATION_ERROR", "PatientDissent")

	f.receiver.Answer("/owed", http.StatusNoContent)
	r4.Post("/Flag", synthetic.R4Flag(f.patient, synthetic.Interpreter)).Is(http.StatusCreated)
	for _, path := range []string{"/owed", "/current"} {
		require.Eventually(t, func() bool { return f.eventsTaken(path) == 2 }, time.Minute, 5*time.Millisecond,
			"%s must hear of one commit by each build", path)
	}
	require.Equal(t, "kept", f.receiver.Await(t, "/owed", 2)[1].Header.Get("X-Secret"))

	var stored []element
	for _, patient := range []nhs.Number{f.patient, f.dissenter} {
		stored = append(stored, stu3.Search(fhir.ByPatient("/_history", patient))...)
	}
	require.ElementsMatch(t, fhir.VersionNames(stored), fhir.VersionNames(f.fed(root)))

	for path, made := range f.subscriptions {
		require.Equal(t, made.Text("criteria"), root.Read(path).Text("criteria"), "its maker must still own it")
		root.Delete(path)
		root.Get(path).Is(http.StatusNotFound)
	}
	r4.Delete(fhir.R4Removal(f.patient, "Error")).Is(http.StatusOK)
	require.Empty(t, f.record(root))
}

// eventsTaken counts the events that a path has accepted. One that came twice
// counts once, since delivery is at least once.
func (f *followers) eventsTaken(path string) int {
	var ids []string
	for _, call := range f.receiver.Calls(path) {
		if call.Status == http.StatusNoContent && !slices.Contains(ids, call.ID) {
			ids = append(ids, call.ID)
		}
	}
	return len(ids)
}

// fed follows the released server's feed link to its end.
func (f *followers) fed(root fhir.Client) (versions []element) {
	for link := f.feedLink; ; {
		page := root.Read(strings.TrimPrefix(link, publicURL))
		if len(page.All("entry")) == 0 {
			return versions
		}
		versions, link = append(versions, page.All("entry.resource")...), fhir.Link(page, "next")
	}
}
