package storetest

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/repository"
)

// RunState runs the suite for a [repository.StateStore].
func RunState(t *testing.T, factory Factory) {
	t.Helper()
	f := newFixture(t, factory)
	ours, theirs := f.State(), f.over(f.open(), time.Now).State()
	t.Run("a new store has no documents", func(t *testing.T) {
		require.Equal(t, repository.Document{Key: "k"}, mustGet(t, theirs, "k"))
		require.Empty(t, keysUnder(t, theirs, ""))
	})
	for name, test := range map[string]func(t *testing.T, ours, theirs repository.State){
		"a write needs the current revision": testRevisions,
		"racing writers have one winner":     testOneWinner,
		"an expired document is gone":        testExpiry,
		"a listing keeps to its prefix":      testListing,
		"only what has changed is read":      testChanged,
	} {
		t.Run(name, func(t *testing.T) { test(t, ours, theirs) })
	}
}

func mustGet(t *testing.T, s repository.State, key string) repository.Document {
	t.Helper()
	d, err := s.Get(t.Context(), key)
	require.NoError(t, err)
	return d
}

func mustPut(t *testing.T, s repository.State, d repository.Document) repository.Document {
	t.Helper()
	d, err := s.Put(t.Context(), d)
	require.NoError(t, err)
	return d
}

func requireStale(t *testing.T, s repository.State, d repository.Document) {
	t.Helper()
	_, err := s.Put(t.Context(), d)
	require.ErrorIs(t, err, repository.ErrConflict)
	require.ErrorIs(t, s.Delete(t.Context(), d), repository.ErrConflict)
}

func keysUnder(t *testing.T, s repository.State, prefix string) (keys []string) {
	t.Helper()
	for d, err := range repository.Documents(t.Context(), s, prefix) {
		require.NoError(t, err)
		keys = append(keys, d.Key)
	}
	return keys
}

func testRevisions(t *testing.T, ours, theirs repository.State) {
	fresh := repository.Document{Key: "revisions", Value: []byte("\x00\xffé"), Expires: time.Now().Add(time.Hour)}
	first := mustPut(t, ours, fresh)
	require.Equal(t, first, mustGet(t, theirs, fresh.Key))
	requireStale(t, theirs, fresh)

	second := mustPut(t, theirs, repository.Document{Key: fresh.Key, Revision: first.Revision})
	require.Equal(t, second, mustGet(t, ours, fresh.Key))
	requireStale(t, ours, first)

	require.NoError(t, ours.Delete(t.Context(), second))
	requireStale(t, ours, second)
	mustPut(t, ours, fresh)
	requireStale(t, ours, first)
}

func testOneWinner(t *testing.T, ours, theirs repository.State) {
	for range 3 { // to create, and then to replace
		var (
			d       = mustGet(t, ours, "race")
			winners atomic.Int32
			racers  sync.WaitGroup
		)
		for _, s := range []repository.State{ours, theirs, ours, theirs, ours, theirs} {
			racers.Go(func() {
				if _, err := s.Put(t.Context(), d); !errors.Is(err, repository.ErrConflict) && assert.NoError(t, err) {
					winners.Add(1)
				}
			})
		}
		racers.Wait()
		require.EqualValues(t, 1, winners.Load())
	}
}

func testExpiry(t *testing.T, ours, theirs repository.State) {
	expired := mustPut(t, ours, repository.Document{Key: "expiry", Value: []byte("old"), Expires: time.Now().Add(-time.Second)})
	require.Equal(t, repository.Document{Key: "expiry"}, mustGet(t, theirs, "expiry"))
	require.Empty(t, keysUnder(t, theirs, "expiry"))
	requireStale(t, theirs, expired)
	require.Equal(t, mustPut(t, theirs, repository.Document{Key: "expiry", Value: []byte("new")}), mustGet(t, ours, "expiry"))
}

func testListing(t *testing.T, ours, theirs repository.State) {
	for _, key := range []string{"l.%/é", "l.%/b", "l.%/", "l.%/a", "l.%0", "lx%/a", "l.x/a"} {
		mustPut(t, ours, repository.Document{Key: key})
	}
	require.Equal(t, []string{"l.%/", "l.%/a", "l.%/b", "l.%/é"}, keysUnder(t, theirs, "l.%/"))
	page, err := theirs.List(t.Context(), "l.%/", "l.%/a", 1)
	require.NoError(t, err)
	require.Equal(t, []repository.Document{mustGet(t, ours, "l.%/b")}, page)
}

func testChanged(t *testing.T, ours, theirs repository.State) {
	put := func(key string, life time.Duration) repository.Document {
		return mustPut(t, ours, repository.Document{Key: key, Value: []byte("value"), Expires: time.Now().Add(life)})
	}
	old, fresh := put("changed/old", time.Hour), put("changed/new", time.Hour)
	put("changed/expired", -time.Hour)
	put("changed0", time.Hour)

	found, err := repository.Changed(t.Context(), theirs, "changed/", func(revision int64) bool { return revision == old.Revision })
	require.NoError(t, err)
	require.Len(t, found, 2)
	require.Equal(t, fresh, found[0])
	require.Equal(t, old.Revision, found[1].Revision)
	require.Empty(t, found[1].Value)
}
