package adjustments_test

import (
	"context"
	"log/slog"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/event"

	"raflag/handlers"
	"raflag/handlers/token"
	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/schemas/synthetic"
)

// A wire records the commands that go to MongoDB, and checks their concerns.
type wire struct {
	t        *testing.T
	mu       sync.Mutex
	commands []string
}

func (w *wire) started(_ context.Context, e *event.CommandStartedEvent) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.commands = append(w.commands, e.CommandName)
	switch e.CommandName {
	case "commitTransaction":
		assert.JSONEq(w.t, `{"w": "majority", "j": true}`, e.Command.Lookup("writeConcern").String())
	case "find", "aggregate":
		assert.Equal(w.t, "snapshot", e.Command.Lookup("readConcern", "level").StringValue())
	}
}

func (w *wire) take() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	taken := strings.Join(w.commands, " ")
	w.commands = nil
	return taken
}

func serveOnWire(t *testing.T, w *wire) fhir.Client {
	t.Helper()
	store, err := mongodb.Open(t.Context(), mongotest.URI(t), mongodb.Options{Monitor: &event.CommandMonitor{Started: w.started}})
	require.NoError(t, err)
	r := repository.New(store, time.Now)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	key, err := token.OpenKey(t.TempDir())
	require.NoError(t, err)
	verifier, err := token.NewVerifier(t.Context(), key, "", "")
	require.NoError(t, err)
	bearer, err := key.Mint(token.Grant{Scope: site.AllScopes, User: "u", Organisation: "o", System: "s", Lifetime: time.Hour}, time.Now())
	require.NoError(t, err)

	s := httptest.NewServer(handlers.New(handlers.Config{Repository: r, Tokens: verifier, Log: slog.Default(), Now: time.Now}))
	t.Cleanup(s.Close)
	return fhir.Client{TB: t, Base: s.URL}.WithToken(bearer)
}

// These are the counts in docs/reference/performance.md.
func TestRoundTrips(t *testing.T) {
	const create, commit = " insert insert commitTransaction", " insert update commitTransaction"
	w := &wire{t: t}
	root := serveOnWire(t, w)
	k := clinic.New(root, 3)
	c, twiin, patient := fhir.Under(root, "/STU3"), fhir.Under(root, site.TwiinBase), k.Number
	w.take()
	took := func(want string) {
		t.Helper()
		require.Equal(t, want, w.take())
	}

	condition := c.With("X-Request-ID", "a").Create(sample.Condition(patient))
	took("find" + create)
	c.With("X-Request-ID", "a").Create(sample.Condition(patient))
	took("find")
	flag := c.Create(sample.Flag(patient))
	took("find" + create)
	c.Update(synthetic.Removal(flag, "Why.")).Is(200)
	took("find" + commit)
	c.Update(synthetic.Removal(flag, "Why.")).Is(409)
	took("find")
	list := fhir.CurrentList(c, patient)
	took("find")
	c.Update(list).Is(200)
	took("find")

	c.With("If-None-Exist", "code=none").Create(sample.Flag(patient))
	took("find" + create)
	both := c.Post("", fhir.BundleOf("transaction", fhir.Posting(sample.Flag(patient)), fhir.Posting(sample.Condition(patient)))).Is(200)
	took("find" + commit)

	for _, path := range []string{
		fhir.ByPatient("/Flag", patient) + ",9990000018,9990000026",
		fhir.Path(flag), fhir.Path(flag) + "/_history/1", fhir.Path(flag) + "/_history", "/_history", fhir.ByPatient("/ThresholdCode", patient),
		fhir.ByPatient("/$rarecord", patient), fhir.ByPatient("/$rarecord", patient) + "&_at=2999",
		fhir.ByPatient("/Flag", "9990000026"), fhir.ByPatient("/$state", patient), fhir.ByPatient("/$flagged", patient) + ",9990000026",
	} {
		c.Read(path)
		took("find")
	}

	// These name no patient, so the record must be looked up first.
	c.Read("/Condition?_list=" + list.ID())
	took("find find")
	c.At("1").Delete(fhir.Path(condition)).Is(200)
	took("find find" + commit)
	c.Post("", fhir.BundleOf("transaction", fhir.Deleting(both.Resource.Get("entry.resource")), fhir.Posting(sample.Flag(patient)))).Is(200)
	took("find find" + commit)
	booked := k.GPBook(k.Slots[0])
	took("find aggregate" + commit)
	k.GPCancel(booked).Is(200)
	took("find aggregate" + commit)

	k.GPAs("search:slot").Read(clinic.SlotsBetween(clinic.DayFromToday(0), clinic.DayFromToday(7)) + "&_include:recurse=Schedule:actor:Practitioner")
	took("find find find find")
	c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
	took("find" + commit)
	sample.CancelTask(twiin, "a").Is(201)
	took("find" + create)
}
