package commands_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const publicURL = "https://raflag.test"

// An installation is a store, a key and an address that outlast any one build.
type installation struct {
	t         *testing.T
	data, uri string
	token     string
	// receiver is nil for the first release, which sends no notifications.
	receiver *hooks.Receiver
}

func (in installation) run(b program.Binary, args ...string) string {
	in.t.Helper()
	return b.Run(in.t, append(args, "--data", in.data, "--mongo-uri="+in.uri)...)
}

func (in installation) serve(b program.Binary) (*program.Server, fhir.Client) {
	in.t.Helper()
	flags := []string{"--data", in.data, "--mongo-uri=" + in.uri, "--base-url", publicURL}
	if in.receiver != nil {
		flags = append(flags, "--notify-allow", in.receiver.URL)
	}
	s := b.Serve(in.t, flags...)
	return s, fhir.Client{TB: in.t, Base: s.URL}.WithToken(in.token)
}

// history returns every stored version, as a build exports it.
func (in installation) history(b program.Binary) (rows []exported) {
	in.t.Helper()
	for line := range strings.Lines(in.run(b, "export")) {
		var row exported
		require.NoError(in.t, json.Unmarshal([]byte(line), &row))
		rows = append(rows, row)
	}
	return rows
}

// A journal sends writes, each under a request id, and can send them all again.
type journal struct {
	root    fhir.Client
	retries []func(root fhir.Client)
}

func (j *journal) write(status int, send func(root fhir.Client) *fhir.Reply) element {
	j.root.TB.Helper()
	id := uuid.NewString()
	first := send(j.root.With("X-Request-ID", id)).Is(status)
	j.retries = append(j.retries, func(root fhir.Client) {
		again := send(root.With("X-Request-ID", id)).Is(status)
		for _, header := range []string{"ETag", "Location"} {
			require.Equal(root.TB, first.Header.Get(header), again.Header.Get(header), "%s of %s", header, again.Request)
		}
		if first.Resource.Type() != "OperationOutcome" { // each has an id of its own
			require.Equal(root.TB, string(first.Body), string(again.Body), again.Request)
		}
	})
	return first.Resource
}

func (j *journal) post(status int, path string, resource element) element {
	j.root.TB.Helper()
	return j.write(status, func(root fhir.Client) *fhir.Reply { return root.Post(path, resource) })
}

func (j *journal) retryOn(root fhir.Client) {
	for _, retry := range j.retries {
		retry(root)
	}
}

// writeEveryKind makes each kind of write of each API, for a new clinic. It
// leaves the clinic's patient with an active record and two Appointments, and a
// requested Task under the clinic's name.
func (j *journal) writeEveryKind() *clinic.Clinic {
	k, gone := clinic.New(j.root, 3), sample.NewPatient()
	for _, patient := range []nhs.Number{k.Number, gone} {
		j.post(201, "/STU3/Consent", synthetic.Consent(patient))
		j.post(201, "/STU3/Flag", sample.Flag(patient))
		j.post(201, "/STU3/Condition", sample.Condition(patient))
		j.post(201, "/STU3/UnderlyingConditions", synthetic.Condition(patient, synthetic.Memory, "Since a stroke."))
	}
	j.post(200, "/STU3/$removerarecord", synthetic.RecordRemoval(gone, "Moved abroad."))
	removed := j.post(201, "/STU3/Flag", synthetic.Flag(k.Number, synthetic.Interpreter, ""))
	j.write(200, func(root fhir.Client) *fhir.Reply {
		return fhir.Under(root, "/STU3").Update(synthetic.Removal(removed, "Has an implant."))
	})

	on := func(root fhir.Client) *clinic.Clinic { return new(*k).Use(root) }
	book := func(slot element) element {
		return j.write(201, func(root fhir.Client) *fhir.Reply {
			return on(root).GPAs("create:appointment").Post("/Appointment", k.GPAppointment(k.ID(), slot))
		})
	}
	book(k.Slots[0])
	cancelled := book(k.Slots[2])
	j.write(200, func(root fhir.Client) *fhir.Reply { return on(root).GPCancel(cancelled) })
	j.write(201, func(root fhir.Client) *fhir.Reply {
		return on(root).BookingAs("create:appointment").Post("/Appointment", synthetic.BookingAppointment(k.Number, k.Slots[1]))
	})

	j.post(201, site.TwiinBase+"/Task", synthetic.Notification(sample.TaskSystem, k.ID()))
	j.post(201, site.TwiinBase+"/Task", synthetic.Notification(sample.TaskSystem, k.ID()+"-cancelled"))
	j.write(200, func(root fhir.Client) *fhir.Reply {
		return sample.CancelTask(fhir.Under(root, site.TwiinBase), k.ID()+"-cancelled")
	})
	return k
}

// readAll reads each stored resource through its API.
func readAll(t *testing.T, root fhir.Client, k *clinic.Clinic, history []exported) {
	t.Helper()
	k = new(*k).Use(root)
	latest := map[string]exported{}
	for _, row := range history {
		latest[row.Type+"/"+row.ID] = row
	}
	for ref, row := range latest {
		switch row.Type {
		case "Consent", "Flag", "Condition", "List":
			require.JSONEq(t, string(row.Resource), fhir.AsJSON(root.Read("/STU3/"+ref)))
		case "Appointment":
			require.Equal(t, fmt.Sprint(row.Version), fhir.Version(k.BookingAs("read:appointment").Read("/"+ref)))
		case "Task":
			require.Equal(t, fmt.Sprint(row.Version), fhir.Version(root.Read(site.TwiinBase+"/"+ref)))
		}
	}
	require.Len(t, root.Search(fhir.ByPatient("/STU3/Flag", k.Number)+"&status=active"), 1)
	require.Len(t, root.Search(fhir.ByPatient("/STU3/UnderlyingConditions", k.Number)), 1)
	require.Equal(t, "[busy busy free free]", k.Statuses())
	require.Len(t, root.Search(site.TwiinBase+sample.TaskQuery(k.ID())), 1)
}

// endAll removes or cancels all that writeEveryKind left.
func endAll(t *testing.T, root fhir.Client, k *clinic.Clinic) {
	t.Helper()
	k = new(*k).Use(root)
	root.Post("/STU3/$removerarecord", synthetic.RecordRemoval(k.Number, "No longer wanted.")).Is(200)
	require.Empty(t, root.Search(fhir.ByPatient("/STU3/Flag", k.Number)+"&status=active"))
	for _, found := range k.BookingAs("search:appointment").Search(k.BookingListPath()) {
		if found.Text("status") == "booked" {
			k.BookingAs("update:appointment").Update(found.Set("status", "cancelled")).Is(200)
		}
	}
	require.Equal(t, "[free free free free]", k.Statuses())
	require.Equal(t, `W/"2"`, sample.CancelTask(fhir.Under(root, site.TwiinBase), k.ID()).Is(200).Header.Get("ETag"))
}

func TestUpgradeFromEachRelease(t *testing.T) {
	t.Parallel()
	for i, commit := range program.Releases(t) {
		for _, store := range []string{"embedded", "mongodb"} {
			t.Run(commit[:7]+"/"+store, func(t *testing.T) {
				t.Parallel()
				in := installation{t: t, data: t.TempDir()}
				if store == "mongodb" {
					in.uri = mongotest.URI(t)
				}
				if i > 0 {
					in.receiver = hooks.Start(t)
				}
				in.upgrade(program.Release(t, commit), program.Current(t))
			})
		}
	}
}

func (in installation) upgrade(released, today program.Binary) {
	t := in.t
	in.token = released.Run(t, "token", "--data", in.data, "--scope", site.AllScopes)
	checkpoint := filepath.Join(t.TempDir(), "checkpoint")

	old, root := in.serve(released)
	j := &journal{root: root}
	k := j.writeEveryKind()
	var left *followers
	if in.receiver != nil {
		left = leaveFollowers(j, in.receiver)
	}
	require.NoError(t, old.Stop())
	in.run(released, "verify", "--write-checkpoint", checkpoint)
	history, types := in.history(released), map[string]bool{}
	for _, row := range history {
		types[row.Type] = true
	}
	require.Equal(t, "[Appointment Condition Consent Flag HealthcareService List Location Organization Patient Practitioner Schedule Slot Task]",
		fmt.Sprint(slices.Sorted(maps.Keys(types))))

	in.run(today, "verify", "--checkpoint", checkpoint) // before any new server has opened the store
	_, root = in.serve(today)
	readAll(t, root, k, history)
	j.retryOn(root)
	require.Equal(t, history, in.history(today), "nothing is lost, changed or written twice")
	if left != nil {
		left.carryOn(t, root)
	}
	endAll(t, root, k)
	in.run(today, "verify", "--checkpoint", checkpoint)

	if in.uri != "" {
		old, onOld := in.serve(released)
		sideBySide(t, onOld, root)
		in.run(released, "verify")
		in.run(today, "verify")
		require.NoError(t, old.Stop())
	}
	in.changeFormat(released, today, root, checkpoint)
}

// changeFormat is the last step, once no released server is left.
func (in installation) changeFormat(released, today program.Binary, root fhir.Client, checkpoint string) {
	history := in.history(today)
	in.run(today, "upgrade")
	require.Equal(in.t, history, in.history(today), "nothing is rewritten")
	(&journal{root: root}).writeEveryKind()
	in.run(today, "verify", "--checkpoint", checkpoint)

	_, stderr, err := released.Try("verify", "--data", in.data, "--mongo-uri="+in.uri)
	require.Error(in.t, err, "a release must not open a store that may hold events")
	require.Contains(in.t, stderr, "format")
}

// sideBySide is the middle of a rolling upgrade, when a request may reach either
// build.
func sideBySide(t *testing.T, onOld, onNew fhir.Client) {
	t.Helper()
	for _, way := range [][2]fhir.Client{{onOld, onNew}, {onNew, onOld}} {
		j := &journal{root: way[0]}
		k := j.writeEveryKind()
		j.retryOn(way[1])
		endAll(t, way[1], k)
	}

	patient, roots := sample.NewPatient(), [2]fhir.Client{onOld, onNew}
	require.Equal(t, map[int]int{201: 8}, fhir.Race(t, 8, func(i int) (*fhir.Reply, error) {
		return roots[i%2].Try(http.MethodPost, "/STU3/Condition", onOld.Print(sample.Condition(patient)))
	}))
	for _, root := range roots {
		require.Len(t, fhir.CurrentList(fhir.Under(root, "/STU3"), patient).All("entry"), 8)
	}
}
