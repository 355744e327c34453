package storetest

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/repository"
)

// RunFeed runs the suite for a [repository.FeedStore].
func RunFeed(t *testing.T, factory Factory) {
	t.Helper()
	f := newFixture(t, factory)
	theirs := f.over(f.open(), at(epoch.Add(-time.Hour))) // its clock is far behind
	for name, test := range map[string]func(*testing.T, *fixture, *repository.Repository){
		"it starts from now, whatever the clocks": testFeedOrder,
		"racing writers' versions come once":      testFeedRace,
		"it passes over other types":              testFeedPassesOver,
		"a waiting stream hears of a write":       testFeedWaits,
		"a copy does not know its marks":          testFeedCopied(factory),
	} {
		t.Run(name, func(t *testing.T) { test(t, f, theirs) })
	}
}

var flags = repository.FeedQuery{Types: []string{"Flag", "List"}}

func mustMark(t *testing.T, feed repository.Feed) repository.Mark {
	t.Helper()
	mark, err := feed.Now(t.Context())
	require.NoError(t, err)
	return mark
}

// ReadFeed reads one page of Flags and Lists with a stream of its own.
func ReadFeed(t *testing.T, feed repository.Feed, after repository.Mark, limit int) ([]repository.Event, repository.Mark, error) {
	t.Helper()
	stream, err := feed.Follow(t.Context(), after, flags)
	if err != nil {
		return nil, after, err
	}
	defer stream.Close()
	return stream.Next(t.Context(), limit)
}

func testFeedOrder(t *testing.T, f *fixture, theirs *repository.Repository) {
	require.NoError(t, write(t.Context(), theirs, "before", change("Flag", "before")))
	mark := mustMark(t, f.Feed())
	first, err := f.Update(t.Context(), repository.Update{Record: "a"}, always(change("Flag", "a"), change("Task", "a"), change("List", "a")))
	require.NoError(t, err)
	late, err := theirs.Update(t.Context(), repository.Update{Record: "b"}, always(change("Flag", "b")))
	require.NoError(t, err)

	feeds := []repository.Feed{theirs.Feed(), f.Feed()}
	for i, want := range []repository.Version{first[0], first[2], late[0]} {
		events, next, err := ReadFeed(t, feeds[i%2], mark, 1)
		require.NoError(t, err)
		require.Equal(t, []repository.Event{{Version: want, After: next}}, events)
		require.Greater(t, next.Place, mark.Place)
		require.Equal(t, want.Time.Add(-repository.WatermarkLag), next.Since)
		mark = next
	}
	events, _, err := ReadFeed(t, feeds[0], mark, 1)
	require.NoError(t, err)
	require.Empty(t, events)
}

func testFeedRace(t *testing.T, f *fixture, theirs *repository.Repository) {
	const writers, each, records = 6, 10, 3
	feed := f.Feed()
	mark := mustMark(t, feed)
	var writing sync.WaitGroup
	defer writing.Wait()
	for w := range writers {
		writing.Go(func() {
			for n := range each {
				id := fmt.Sprint("race", n%records)
				assert.NoError(t, write(t.Context(), []*repository.Repository{f.Repository, theirs}[w%2], id, change("Flag", id)))
			}
		})
	}
	last := map[string]int64{}
	for seen, deadline := 0, time.Now().Add(time.Minute); seen < writers*each; {
		require.True(t, time.Now().Before(deadline), "only %d versions came", seen)
		events, next, err := ReadFeed(t, feed, mark, 7)
		require.NoError(t, err)
		for _, e := range events {
			last[e.Record]++
			require.Equal(t, last[e.Record], e.Commit)
		}
		seen += len(events)
		mark = next
	}
}

func testFeedPassesOver(t *testing.T, f *fixture, theirs *repository.Repository) {
	feed := f.Feed()
	mark := mustMark(t, feed)
	var tasks []repository.Change
	for n := range 300 {
		tasks = append(tasks, change("Task", fmt.Sprint("passed", n)))
	}
	require.NoError(t, write(t.Context(), theirs, "passed", append(tasks, change("Flag", "rare"))...))
	var found []repository.Event
	for tries := 0; len(found) == 0 && tries < 3; tries++ { // a slow store may stop on the way
		var err error
		found, mark, err = ReadFeed(t, feed, mark, 10)
		require.NoError(t, err)
	}
	require.Len(t, found, 1)
	require.Equal(t, "rare", found[0].ID)
}

func testFeedWaits(t *testing.T, f *fixture, theirs *repository.Repository) {
	feed := f.Feed()
	stream, err := feed.Follow(t.Context(), mustMark(t, feed), repository.FeedQuery{Types: flags.Types, Brief: true, Wait: time.Minute})
	require.NoError(t, err)
	defer stream.Close()
	var writing sync.WaitGroup
	defer writing.Wait()
	writing.Go(func() {
		time.Sleep(50 * time.Millisecond)
		assert.NoError(t, write(t.Context(), theirs, "awaited", change("Flag", "awaited")))
	})
	events, _, err := stream.Next(t.Context(), 10)
	if err == nil && len(events) == 0 { // the feed's own upkeep can end a wait
		events, _, err = stream.Next(t.Context(), 10)
	}
	require.NoError(t, err)
	require.Len(t, events, 1)
	require.Equal(t, "awaited", events[0].Record)
}

func testFeedCopied(factory Factory) func(*testing.T, *fixture, *repository.Repository) {
	return func(t *testing.T, f *fixture, theirs *repository.Repository) {
		require.NoError(t, write(t.Context(), theirs, "the last record", change("Flag", "original")))
		mark := mustMark(t, f.Feed())

		other := newFixture(t, factory)
		other.mustWrite("other", change("Flag", "other"))
		require.NoError(t, repository.Copy(t.Context(), other.store, f.store, func(int) {}))
		other.mustWrite("other", change("Flag", "other"))
		for _, foreign := range []repository.Mark{mark, {}, {Place: "elsewhere"}} {
			_, _, err := ReadFeed(t, other.Feed(), foreign, 10)
			require.ErrorIs(t, err, repository.ErrGone)
		}
	}
}
