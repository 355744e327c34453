package mongodb

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/schemas"
)

// There is no mongos to test with. A replica set stands in for one, and a late
// write for a change that an idle shard holds back.
func TestTheFeedWaitsForAnIdleShard(t *testing.T) {
	t.Parallel()
	store, err := Open(t.Context(), mongotest.URI(t), Options{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	store.sharded = true
	f := store.Feed().(*feed)
	f.keepFresh(t.Context()) // now, so that no beacon follows the mark
	require.Greater(t, f.delay, 10*time.Second)
	mark, err := f.Now(t.Context())
	require.NoError(t, err)

	next := func() []repository.Event {
		stream, err := f.Follow(t.Context(), mark, repository.FeedQuery{Types: []string{"Flag"}})
		require.NoError(t, err)
		defer stream.Close()
		events, end, err := stream.Next(t.Context(), 10)
		require.NoError(t, err)
		mark = end
		return events
	}
	var writing sync.WaitGroup
	defer writing.Wait()
	writing.Go(func() {
		time.Sleep(searchTime + 2*shortestShardedWait)
		assert.NoError(t, store.Write(t.Context(), []repository.Commit{{{
			Ref: schemas.Ref{Type: "Flag", ID: "late"}, Number: 1, Resource: []byte(`{"resourceType":"Flag"}`),
			Position: repository.Position{Time: time.Now(), Record: "a", Commit: 1},
		}}}))
	})
	require.Len(t, next(), 1)

	f.delay = shortestShardedWait
	require.Empty(t, next(), "once the delay has passed, an empty batch is the end")
}
