package mongodb_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/event"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
)

func TestAPageOfTheFeedReadsAboutWhatItHolds(t *testing.T) {
	const size = 900_000
	var read atomic.Int64
	count := func(_ context.Context, e *event.CommandSucceededEvent) { read.Add(int64(len(e.Reply))) }
	store := mustOpen(t, mongotest.URI(t), mongodb.Options{Monitor: &event.CommandMonitor{Succeeded: count}})
	feed := store.Feed()
	start, err := feed.Now(t.Context())
	require.NoError(t, err)
	for i := range 10 {
		commit := flagCommit(fmt.Sprint("r", i), time.Now())
		commit[0].Resource = fmt.Appendf(nil, `{"resourceType":"Flag","id":%q}`, strings.Repeat("x", size))
		require.NoError(t, store.Write(t.Context(), []repository.Commit{commit}))
	}

	for limit, want := range map[int]int{1: 1, 2: 2, 1000: repository.PageBytes/size + 1} {
		read.Store(0)
		stream, err := feed.Follow(t.Context(), start, repository.FeedQuery{Types: []string{"Flag"}})
		require.NoError(t, err)
		events, _, err := stream.Next(t.Context(), limit)
		stream.Close()
		require.NoError(t, err)
		require.NotEmpty(t, events)
		require.LessOrEqual(t, len(events), want)
		require.Less(t, read.Load(), int64(len(events)*size+size/2), "with a limit of %d", limit)
	}
}
