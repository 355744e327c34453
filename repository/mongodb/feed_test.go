package mongodb_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/repository/storetest"
)

// add commits a Flag, and returns the mark after it.
func add(t *testing.T, store *mongodb.Store, record string) repository.Mark {
	t.Helper()
	require.NoError(t, store.Write(t.Context(), []repository.Commit{flagCommit(record, time.Now())}))
	mark, err := store.Feed().Now(t.Context())
	require.NoError(t, err)
	return mark
}

func TestFeedAfterADrop(t *testing.T) {
	uri := mongotest.URI(t)
	store := mustOpen(t, uri, mongodb.Options{})
	mark := add(t, store, "a")
	// As mongorestore --drop does.
	require.NoError(t, mongotest.Database(t, uri).Collection("history").Drop(t.Context()))
	add(t, store, "b")
	_, _, err := storetest.ReadFeed(t, store.Feed(), mark, 10)
	require.ErrorIs(t, err, repository.ErrGone)
}

func TestFeedLosesTheOplog(t *testing.T) {
	set := mongotest.StartReplicaSet(t, 1, "--oplogSize", "1", "--syncdelay", "1")
	member := set.Primary()
	store := mustOpen(t, set.URI, mongodb.Options{})
	feed := store.Feed()

	kept := add(t, store, "kept")
	backup := t.TempDir()
	_, err := member.Run(bson.D{{Key: "fsync", Value: 1}, {Key: "lock", Value: true}})
	require.NoError(t, err)
	require.NoError(t, os.CopyFS(backup, os.DirFS(member.Dir)))
	_, err = member.Run(bson.D{{Key: "fsyncUnlock", Value: 1}})
	require.NoError(t, err)
	lost := add(t, store, "lost")

	t.Run("to a restore", func(t *testing.T) {
		_, _, err := storetest.ReadFeed(t, feed, lost, 10)
		require.NoError(t, err)
		member.Kill()
		require.NoError(t, os.RemoveAll(member.Dir))
		require.NoError(t, os.CopyFS(member.Dir, os.DirFS(backup)))
		member.Start()
		set.Primary()
		require.Eventually(t, func() bool { return store.Ping(t.Context()) == nil }, time.Minute, 50*time.Millisecond)

		_, _, err = storetest.ReadFeed(t, feed, lost, 10)
		require.ErrorIs(t, err, repository.ErrGone, "even before anything is written")
		add(t, store, "new")
		events, _, err := storetest.ReadFeed(t, feed, kept, 10)
		require.NoError(t, err)
		require.Len(t, events, 1)
		require.Equal(t, "new", events[0].ID)
	})

	t.Run("to later writes", func(t *testing.T) {
		filler := mongotest.Database(t, mongotest.WithDatabase(member.URI, "other")).Collection("filler")
		require.Eventually(t, func() bool {
			if _, err = filler.InsertOne(t.Context(), bson.M{"text": strings.Repeat("x", 200<<10)}); err == nil {
				_, _, err = storetest.ReadFeed(t, feed, kept, 10)
			}
			return err != nil
		}, time.Minute, 50*time.Millisecond)
		require.ErrorIs(t, err, repository.ErrGone)
	})
}
