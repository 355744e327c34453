package mongodb_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/schemas"
)

func mustRun(t *testing.T, member *mongotest.Process, command ...bson.E) {
	t.Helper()
	_, err := member.Run(command)
	require.NoError(t, err)
}

func mustWrite(t *testing.T, store *mongodb.Store, record string) {
	t.Helper()
	require.NoError(t, store.Write(t.Context(), []repository.Commit{flagCommit(record, time.Now())}))
}

// reads returns one call of each way that the store has to read a record.
func reads(store *mongodb.Store, record string) map[string]func(context.Context) ([]repository.Version, error) {
	return map[string]func(context.Context) ([]repository.Version, error){
		"Members": func(ctx context.Context) ([]repository.Version, error) { return store.Members(ctx, record, "Flag") },
		"MembersOf": func(ctx context.Context) ([]repository.Version, error) {
			return store.MembersOf(ctx, []string{record}, "", repository.ManyBytes)
		},
		"Current": func(ctx context.Context) ([]repository.Version, error) {
			return store.Current(ctx, schemas.Ref{Type: "Flag", ID: record})
		},
		"Part": func(ctx context.Context) ([]repository.Version, error) { return store.Part(ctx, record, nil) },
		"Chain": func(ctx context.Context) ([]repository.Version, error) {
			return store.Chain(ctx, repository.Position{Record: record}, 10)
		},
	}
}

func mustRead(t *testing.T, store *mongodb.Store, record string) {
	t.Helper()
	for name, read := range reads(store, record) {
		found, err := read(t.Context())
		require.NoError(t, err, name)
		require.Len(t, found, 1, name)
	}
	require.NoError(t, store.Ping(t.Context()))
	size, err := store.Size(t.Context())
	require.NoError(t, err)
	require.Positive(t, size)
}

func TestDirectConnectionToASecondary(t *testing.T) {
	t.Parallel()
	set := mongotest.StartReplicaSet(t, 2)
	first := set.Primary()
	direct, whole := mustOpen(t, first.URI, mongodb.Options{}), mustOpen(t, set.URI, mongodb.Options{})
	mustWrite(t, direct, "before")
	mustRead(t, direct, "before")

	mustRun(t, first, bson.E{Key: "replSetStepDown", Value: 600}, bson.E{Key: "secondaryCatchUpPeriodSecs", Value: 15})
	require.NotSame(t, first, set.Primary())
	mustRead(t, whole, "before")
	for name, read := range reads(direct, "before") {
		_, err := read(t.Context())
		require.ErrorIs(t, err, repository.ErrUnavailable, name)
	}
	require.ErrorContains(t, direct.Ping(t.Context()), "is not the primary")
	_, err := mongodb.Open(t.Context(), first.URI, mongodb.Options{ReadOnly: true})
	require.ErrorContains(t, err, "is not the primary")

	// It serves again once its member is back in office.
	mustWrite(t, whole, "meanwhile")
	mustRun(t, first, bson.E{Key: "replSetFreeze", Value: 0})
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		_, err := first.Run(bson.D{{Key: "replSetStepUp", Value: 1}})
		require.NoError(t, err)
		require.NoError(t, direct.Ping(context.Background()))
	}, time.Minute, 200*time.Millisecond)
	mustRead(t, direct, "meanwhile")
}

func TestReadingWritesNothing(t *testing.T) {
	t.Parallel()
	set := mongotest.StartReplicaSet(t, 1, "--setParameter", "writePeriodicNoops=false")
	running := mustOpen(t, set.URI, mongodb.Options{})
	mustWrite(t, running, "r")
	startAndRead := func() {
		mustRead(t, running, "r")
		mustRead(t, mustOpen(t, set.URI, mongodb.Options{}), "r")
		mustRead(t, mustOpen(t, set.URI, mongodb.Options{ReadOnly: true}), "r")
	}

	t.Run("to the oplog", func(t *testing.T) {
		oplog := mongotest.Database(t, set.URI).Client().Database("local").Collection("oplog.rs")
		// MongoDB keeps its own sessions and keys in the other databases.
		entries := func() int64 {
			n, err := oplog.CountDocuments(t.Context(), bson.M{"ns": bson.Regex{Pattern: "^(raflag|$)"}})
			require.NoError(t, err)
			return n
		}
		before := entries()
		startAndRead()
		require.Equal(t, before, entries())
	})
	t.Run("so it goes on under fsyncLock", func(t *testing.T) {
		mustRun(t, set.Members[0], bson.E{Key: "fsync", Value: 1}, bson.E{Key: "lock", Value: true})
		written := make(chan error)
		go func() {
			written <- running.Write(t.Context(), []repository.Commit{flagCommit("locked out", time.Now())})
		}()
		_, err := mongodb.Open(t.Context(), mongotest.WithDatabase(set.URI, "empty"), mongodb.Options{})
		require.ErrorIs(t, err, repository.ErrUnavailable)
		require.ErrorContains(t, err, "fsyncLock")
		startAndRead()
		require.ErrorIs(t, <-written, repository.ErrUnavailable)

		mustRun(t, set.Members[0], bson.E{Key: "fsyncUnlock", Value: 1})
		mustWrite(t, running, "after")
	})
}

func TestTheURICannotWeakenOrBreakTheStore(t *testing.T) {
	uri := mongotest.URI(t)
	for _, option := range []string{
		"readConcernLevel=snapshot", "readConcernLevel=linearizable", "readConcernLevel=available", "readConcernLevel=majority",
		"readPreference=secondary&maxStalenessSeconds=90&readPreferenceTags=site:none", "w=0", "w=7&wtimeoutMS=1", "journal=false",
		"retryWrites=false&retryReads=false", "timeoutMS=60000", "maxPoolSize=1", "compressors=zstd,snappy", "serverMonitoringMode=poll",
	} {
		t.Run(option, func(t *testing.T) {
			mustWrite(t, mustOpen(t, uri+"&"+option, mongodb.Options{}), option)
			mustRead(t, mustOpen(t, uri+"&"+option, mongodb.Options{ReadOnly: true}), option)
		})
	}
}

func TestIndexesAreCheckedAtStart(t *testing.T) {
	uri := mongotest.URI(t)
	store := mustOpen(t, uri, mongodb.Options{})
	indexes := mongotest.Database(t, uri).Collection("history").Indexes()
	mustWrite(t, store, "r")
	require.NoError(t, indexes.DropOne(t.Context(), "commit"))
	mustRead(t, mustOpen(t, uri, mongodb.Options{}), "r")

	require.NoError(t, indexes.DropOne(t.Context(), "commit"))
	notUnique := bson.D{{Key: "record", Value: 1}, {Key: "commit", Value: 1}, {Key: "place", Value: 1}}
	_, err := indexes.CreateOne(t.Context(), mongo.IndexModel{Keys: notUnique, Options: options.Index().SetName("commit")})
	require.NoError(t, err)
	_, err = mongodb.Open(t.Context(), uri, mongodb.Options{})
	require.ErrorContains(t, err, "Conflict")
}

func TestDamageFailsOnlyItsOwnRecord(t *testing.T) {
	uri := mongotest.URI(t)
	store := mustOpen(t, uri, mongodb.Options{})
	mustWrite(t, store, "sound")
	mustWrite(t, store, "damaged")
	_, err := mongotest.Database(t, uri).Collection("resources").UpdateOne(t.Context(), bson.M{"record": "damaged"}, bson.M{"$set": bson.M{"version": "one"}})
	require.NoError(t, err)

	var readers sync.WaitGroup
	for range 50 { // enough to share finds
		readers.Go(func() {
			found, err := store.Members(t.Context(), "sound", "Flag")
			assert.NoError(t, err)
			assert.Len(t, found, 1)
		})
		readers.Go(func() {
			found, err := store.Members(t.Context(), "sound", "Consent")
			assert.NoError(t, err)
			assert.Empty(t, found)
		})
		readers.Go(func() {
			_, err := store.Members(t.Context(), "damaged", "Flag")
			assert.ErrorContains(t, err, "is damaged")
		})
	}
	readers.Wait()
}
