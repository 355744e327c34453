package notify

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/schemas"
)

const patience = 30 * time.Second

// A fixture is a store and a receiver. A subscription's id is its endpoint's path.
type fixture struct {
	*testing.T
	*repository.Repository
	feed     *watchedFeed
	register *Register
	receiver *httptest.Server

	mu     sync.Mutex
	heard  map[string][]string // by subscription, the ids of the Flags
	answer map[string]func() int
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{})
	require.NoError(t, err)
	f := &fixture{T: t, Repository: repository.New(store, time.Now), heard: map[string][]string{}, answer: map[string]func() int{}}
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	f.feed = &watchedFeed{Feed: f.Feed()}
	f.register = NewRegister(f.State(), f.feed)
	f.receiver = httptest.NewServer(http.HandlerFunc(f.receive))
	t.Cleanup(f.receiver.Close)
	return f
}

func (f *fixture) receive(w http.ResponseWriter, r *http.Request) {
	var event cloudEvent
	if json.NewDecoder(r.Body).Decode(&event) != nil {
		return // its sender was stopped
	}
	id := path.Base(r.URL.Path)
	f.mu.Lock()
	answer := f.answer[id]
	f.mu.Unlock()
	if answer != nil {
		if status := answer(); status != http.StatusOK {
			if status == http.StatusTooManyRequests {
				w.Header().Set("Retry-After", "3600")
			}
			w.WriteHeader(status)
			return
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.heard[id] = append(f.heard[id], path.Base(event.DataRef))
}

func (f *fixture) answerWith(id string, answer func() int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.answer[id] = answer
}

func (f *fixture) heardBy(id string) []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.heard[id])
}

func (f *fixture) await(id, flag string) {
	f.Helper()
	require.Eventually(f, func() bool { return slices.Contains(f.heardBy(id), flag) }, patience, time.Millisecond, "%s must hear of %s", id, flag)
}

// awaitStored waits until a subscription's saved progress is as wanted.
func (f *fixture) awaitStored(id string, wanted func(Progress) bool) {
	f.Helper()
	require.Eventually(f, func() bool {
		s, err := f.register.Get(f.Context(), id)
		return assert.NoError(f, err) && wanted(s.Progress)
	}, patience, time.Millisecond)
}

func level(p Progress) bool { return p == Progress{} }

func (f *fixture) subscription(id string) *Subscription {
	return &Subscription{
		ID: id, On: true, End: time.Now().Add(time.Hour), Criteria: Criteria{Types: []string{"Flag"}, Live: true},
		Channel: Channel{Endpoint: f.receiver.URL + "/" + id, EventType: "test", DataRef: "{id}"},
	}
}

func (f *fixture) subscribe(ids ...string) {
	f.Helper()
	for _, id := range ids {
		require.NoError(f, f.register.Add(f.Context(), f.subscription(id), MaxSubscriptions))
	}
}

func (f *fixture) write(record, flag string) {
	f.Helper()
	_, err := f.Update(f.Context(), repository.Update{Record: record, Only: []schemas.Ref{{Type: "Flag", ID: flag}}},
		func([]repository.Version, time.Time) ([]repository.Change, error) {
			return []repository.Change{{Resource: schemas.New("Flag").Set("id", flag).Set("status", "active")}}, nil
		})
	require.NoError(f, err)
}

// serve runs a notifier in a hurry, over a view of the state, until it is stopped.
func (f *fixture) serve(state repository.State) (stop func()) {
	allow, err := ParseAllowList([]string{f.receiver.URL})
	require.NoError(f, err)
	n := New(Config{
		Register: NewRegister(state, f.feed), History: f.Repository, Types: []string{"Flag"}, Allow: allow,
		Disclosing: func(*Subscription, *Change) {},
		Elsewhere:  func(*Subscription, *repository.Version) string { return "" },
		Lapse:      func(*Subscription) string { return "" }, Log: slog.New(slog.DiscardHandler), Now: time.Now,
	})
	const ms = time.Millisecond
	n.timing = timing{renew: 100 * ms, standDown: 1500 * ms, takeOver: 1600 * ms, tick: 10 * ms, gather: ms, firstRetry: 4 * ms, worstRetry: 20 * ms}
	ctx, cancel := context.WithCancel(f.Context())
	var running sync.WaitGroup
	running.Go(func() { n.Run(ctx) })
	stop = func() { cancel(); running.Wait() }
	f.Cleanup(stop)
	return stop
}

// A watchedFeed counts its readings, and can lose its past as an oplog does.
type watchedFeed struct {
	repository.Feed
	follows atomic.Int64
	oldest  atomic.Pointer[repository.Mark]
}

func (w *watchedFeed) Follow(ctx context.Context, after repository.Mark, q repository.FeedQuery) (repository.Stream, error) {
	w.follows.Add(1)
	if oldest := w.oldest.Load(); oldest != nil && after.Place < oldest.Place {
		return nil, repository.ErrGone
	}
	return w.Feed.Follow(ctx, after, q)
}

// A mortalState stops taking writes, as if its server had died or been cut off.
type mortalState struct {
	repository.State
	dead atomic.Bool
}

func (m *mortalState) Put(ctx context.Context, d repository.Document) (repository.Document, error) {
	if m.dead.Load() {
		return d, repository.ErrUnavailable
	}
	return m.State.Put(ctx, d)
}

func (m *mortalState) Delete(ctx context.Context, d repository.Document) error {
	if m.dead.Load() {
		return repository.ErrUnavailable
	}
	return m.State.Delete(ctx, d)
}
