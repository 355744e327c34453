package harness

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers"
	"raflag/integration/internal/fhir"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// A follower reads $changes from either server, all through the faults.
type follower struct {
	stopping atomic.Bool
	running  sync.WaitGroup
	count    atomic.Int64
	cursor   string
	versions []string // as versionName spells them
}

func versionName(ref schemas.Ref, version string) string { return ref.String() + " " + version }

func (h *Harness) follow() {
	f := &h.follower
	f.take(h.Client(0).Read("/$changes"))
	h.t.Cleanup(f.stop)
	f.running.Go(func() {
		for random := rand.New(rand.NewPCG(h.Seed, clients+1)); !f.stopping.Load(); time.Sleep(10 * time.Millisecond) {
			// Small pages too, which end within commits and transactions.
			path := fmt.Sprintf("/$changes?_count=%d&_cursor=%s", []int{1, 7, 500}[random.IntN(3)], f.cursor)
			reply, err := h.Client(random.IntN(Servers)).Try(http.MethodGet, path, nil)
			switch {
			case err != nil || reply.Status == http.StatusServiceUnavailable:
			case reply.Status == http.StatusOK:
				f.take(reply.Resource)
			default:
				h.t.Errorf("the follower was refused: %s", reply.Body)
				return
			}
		}
	})
}

func (f *follower) take(page *schemas.Element) {
	for _, resource := range page.All("entry.resource") {
		f.versions = append(f.versions, versionName(resource.Ref(), resource.Text("meta.versionId")))
	}
	next, _ := url.Parse(fhir.Link(page, "next")) // a bad one gives a cursor that is refused
	f.cursor = next.Query().Get("_cursor")
	f.count.Store(int64(len(f.versions)))
}

func (f *follower) stop() {
	f.stopping.Store(true)
	f.running.Wait()
}

func (h *Harness) checkFollower(stored []repository.Version) {
	h.t.Helper()
	f := &h.follower
	for deadline := time.Now().Add(time.Minute); f.count.Load() < int64(len(stored)) && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	f.stop()
	f.take(h.Client(0).Read("/$changes?_cursor=" + f.cursor)) // which must add nothing

	recordOf, want, got := map[string]string{}, map[string][]string{}, map[string][]string{}
	for _, v := range stored {
		name := versionName(v.Ref, fmt.Sprint(v.Number))
		recordOf[name], want[v.Record] = v.Record, append(want[v.Record], name)
	}
	for _, name := range f.versions {
		got[recordOf[name]] = append(got[recordOf[name]], name)
	}
	require.Equal(h.t, want, got, "the follower must have every version once, in order within its record")
}

// subscribed are the types that the subscriber asks for. Every commit that the
// clients make has one of them.
var subscribed = []string{"Condition", "Consent"}

func (h *Harness) subscribe() {
	for _, resourceType := range subscribed {
		h.Client(0).Create(h.Subscriber.Subscription("/"+resourceType, resourceType))
	}
}

func (h *Harness) checkSubscriber(stored []repository.Version) {
	h.t.Helper()
	began, commits, calls := time.Now(), 0, 0
	for _, resourceType := range subscribed {
		want, counted := map[string][]time.Time{}, map[string]bool{}
		for _, v := range stored {
			if v.Type == resourceType && !counted[v.Hash] {
				counted[v.Hash], want[v.Index.Patient] = true, append(want[v.Index.Patient], v.Time)
			}
		}
		got, distinct := h.heard(resourceType)
		for ; distinct < len(counted) && time.Since(began) < time.Minute; got, distinct = h.heard(resourceType) {
			time.Sleep(50 * time.Millisecond)
		}
		require.Equal(h.t, want, got, "the subscriber must hear of every commit, in order within its record")
		commits, calls = commits+distinct, calls+len(h.Subscriber.Calls("/"+resourceType))
	}
	h.t.Logf("%d versions followed; %d commits notified, %d repeats, the last %.1f s after the checks began",
		len(stored), commits, calls-commits, time.Since(began).Seconds())
}

// heard returns the times of each patient's commits, as first heard of.
func (h *Harness) heard(resourceType string) (times map[string][]time.Time, distinct int) {
	times = map[string][]time.Time{}
	seen := map[string]bool{}
	for _, call := range h.Subscriber.Calls("/" + resourceType) {
		if !seen[call.ID] {
			seen[call.ID], times[call.Subject] = true, append(times[call.Subject], call.Time)
		}
	}
	return times, len(seen)
}

// WriteLate commits a write whose time is long past. A reader that followed the
// history by time, and not by the feed, would miss it.
func (h *Harness) WriteLate() {
	h.t.Helper()
	store, err := h.Storage.Open(h.t.Context(), false)
	require.NoError(h.t, err)
	late := repository.New(store, func() time.Time { return time.Now().Add(-10 * repository.WatermarkLag) })
	defer func() { require.NoError(h.t, late.Close()) }()

	in := request{verb: consent, id: "late", patient: nhs.SyntheticNumber(499_999)} // the last, whom no client reaches
	plan, err := adjustments.Create("Consent", synthetic.Consent(in.patient))
	require.NoError(h.t, err)
	writer := handlers.Writer{Repository: late, Actor: rules.Actor{User: "late", Organisation: "X99999"}, Request: repository.Request{ID: in.id}}
	called := time.Now()
	_, err = writer.Commit(h.t.Context(), plan)
	require.NoError(h.t, err)
	h.note(in, response{status: http.StatusCreated}, called)
}
