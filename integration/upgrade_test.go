package integration_test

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

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/mongotest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// An installation is a store, a key and an address that outlast any one build.
type installation struct {
	t         *testing.T
	data, uri string
	token     string
}

func (in installation) run(b program.Binary, args ...string) string {
	in.t.Helper()
	return b.Run(in.t, append(args, "--data", in.data, "--mongo-uri="+in.uri)...)
}

func (in installation) serve(b program.Binary) (*program.Server, fhir.Client) {
	in.t.Helper()
	s := b.Serve(in.t, "--data", in.data, "--mongo-uri="+in.uri, "--base-url", "https://raflag.test")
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
func (j *journal) writeEveryKind() *clinic {
	k, gone := newClinic(j.root, 3), newPatient()
	for _, patient := range []nhs.Number{k.number, gone} {
		j.post(201, "/STU3/Consent", synthetic.Consent(patient))
		j.post(201, "/STU3/Flag", newFlag(patient))
		j.post(201, "/STU3/Condition", newCondition(patient))
		j.post(201, "/STU3/UnderlyingConditions", synthetic.Condition(patient, synthetic.Memory, "Since a stroke."))
	}
	j.post(200, "/STU3/$removerarecord", synthetic.RecordRemoval(gone, "Moved abroad."))
	removed := j.post(201, "/STU3/Flag", synthetic.Flag(k.number, synthetic.Interpreter, ""))
	j.write(200, func(root fhir.Client) *fhir.Reply {
		return under(root, "/STU3").Update(synthetic.Removal(removed, "Has an implant."))
	})

	on := func(root fhir.Client) *clinic { return new(*k).use(root) }
	book := func(slot element) element {
		return j.write(201, func(root fhir.Client) *fhir.Reply {
			return on(root).gpAs("create:appointment").Post("/Appointment", k.GPAppointment(k.id(), slot))
		})
	}
	book(k.slots[0])
	cancelled := book(k.slots[2])
	j.write(200, func(root fhir.Client) *fhir.Reply { return on(root).gpCancel(cancelled) })
	j.write(201, func(root fhir.Client) *fhir.Reply {
		return on(root).bookingAs("create:appointment").Post("/Appointment", synthetic.BookingAppointment(k.number, k.slots[1]))
	})

	j.post(201, twiinBase+"/Task", synthetic.Notification(taskSystem, k.id()))
	j.post(201, twiinBase+"/Task", synthetic.Notification(taskSystem, k.id()+"-cancelled"))
	j.write(200, func(root fhir.Client) *fhir.Reply { return cancelTask(under(root, twiinBase), k.id()+"-cancelled") })
	return k
}

// readAll reads each stored resource through its API.
func readAll(t *testing.T, root fhir.Client, k *clinic, history []exported) {
	t.Helper()
	k = new(*k).use(root)
	latest := map[string]exported{}
	for _, row := range history {
		latest[row.Type+"/"+row.ID] = row
	}
	for ref, row := range latest {
		switch row.Type {
		case "Consent", "Flag", "Condition", "List":
			require.JSONEq(t, string(row.Resource), asJSON(root.Read("/STU3/"+ref)))
		case "Appointment":
			require.Equal(t, fmt.Sprint(row.Version), version(k.bookingAs("read:appointment").Read("/"+ref)))
		case "Task":
			require.Equal(t, fmt.Sprint(row.Version), version(root.Read(twiinBase+"/"+ref)))
		}
	}
	require.Len(t, root.Search(byPatient("/STU3/Flag", k.number)+"&status=active"), 1)
	require.Len(t, root.Search(byPatient("/STU3/UnderlyingConditions", k.number)), 1)
	require.Equal(t, "[busy busy free free]", k.statuses())
	require.Len(t, root.Search(twiinBase+taskQuery(k.id())), 1)
}

// endAll removes or cancels all that writeEveryKind left.
func endAll(t *testing.T, root fhir.Client, k *clinic) {
	t.Helper()
	k = new(*k).use(root)
	root.Post("/STU3/$removerarecord", synthetic.RecordRemoval(k.number, "No longer wanted.")).Is(200)
	require.Empty(t, root.Search(byPatient("/STU3/Flag", k.number)+"&status=active"))
	for _, found := range k.bookingAs("search:appointment").Search(k.bookingListPath()) {
		if found.Text("status") == "booked" {
			k.bookingAs("update:appointment").Update(found.Set("status", "cancelled")).Is(200)
		}
	}
	require.Equal(t, "[free free free free]", k.statuses())
	require.Equal(t, `W/"2"`, cancelTask(under(root, twiinBase), k.id()).Is(200).Header.Get("ETag"))
}

func TestUpgradeFromTheRelease(t *testing.T) {
	t.Parallel()
	released, today := program.Released(t), binary(t)
	upgrade := func(t *testing.T, uri string) installation {
		in := installation{t: t, data: t.TempDir(), uri: uri}
		in.token = released.Run(t, "token", "--data", in.data, "--scope", allScopes)
		checkpoint := filepath.Join(t.TempDir(), "checkpoint")

		old, root := in.serve(released)
		j := &journal{root: root}
		k := j.writeEveryKind()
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

		endAll(t, root, k)
		in.run(today, "verify", "--checkpoint", checkpoint)
		return in
	}

	t.Run("embedded", func(t *testing.T) { upgrade(t, "") })
	t.Run("mongodb", func(t *testing.T) {
		in := upgrade(t, mongotest.URI(t))
		_, onOld := in.serve(released)
		_, onNew := in.serve(today)
		sideBySide(t, onOld, onNew)
		in.run(released, "verify")
		in.run(today, "verify")
	})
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

	patient, roots := newPatient(), [2]fhir.Client{onOld, onNew}
	require.Equal(t, map[int]int{201: 8}, race(t, 8, func(i int) (*fhir.Reply, error) {
		return roots[i%2].Try(http.MethodPost, "/STU3/Condition", onOld.Print(newCondition(patient)))
	}))
	for _, root := range roots {
		require.Len(t, currentList(under(root, "/STU3"), patient).All("entry"), 8)
	}
}
