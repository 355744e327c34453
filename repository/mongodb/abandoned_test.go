package mongodb_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
)

// lockRecord leaves a transaction open on a record, as a server does that dies
// in mid-commit. The result commits it.
func lockRecord(t *testing.T, db *mongo.Database, record string) (commit func() error) {
	t.Helper()
	session, err := db.Client().StartSession()
	require.NoError(t, err)
	t.Cleanup(func() { session.EndSession(t.Context()) })
	require.NoError(t, session.StartTransaction())
	_, err = db.Collection("history").InsertOne(mongo.NewSessionContext(t.Context(), session), bson.M{"record": record, "commit": 1, "place": 0})
	require.NoError(t, err)
	return func() error { return session.CommitTransaction(t.Context()) }
}

// MongoDB has its default settings here, and the servers' user has only readWrite.
func TestAnAbandonedTransactionIsEnded(t *testing.T) {
	t.Parallel()
	keyFile := filepath.Join(t.TempDir(), "key")
	require.NoError(t, os.WriteFile(keyFile, []byte("onlyforthistest"), 0o600))
	set := mongotest.StartReplicaSet(t, 1, "--keyFile", keyFile)
	user := func(name string, roles ...bson.M) bson.D {
		return bson.D{{Key: "createUser", Value: name}, {Key: "pwd", Value: "secret"}, {Key: "roles", Value: roles}}
	}
	uri := func(name, database string) string {
		signedIn := strings.Replace(set.URI, "://", "://"+name+":secret@", 1)
		return mongotest.WithDatabase(signedIn, database) + "&authSource=admin&appName=raflag"
	}
	mustRun(t, set.Primary(), user("owner", bson.M{"role": "root", "db": "admin"})...)
	server := user("server", bson.M{"role": "readWrite", "db": "raflag"}, bson.M{"role": "readWrite", "db": "raflag2"})
	require.NoError(t, mongotest.Database(t, uri("owner", "admin")).RunCommand(t.Context(), server).Err())

	store := mustOpen(t, uri("server", "raflag"), mongodb.Options{})
	dead := mustOpen(t, uri("server", "raflag"), mongodb.Options{})
	neighbour := mustOpen(t, uri("server", "raflag2"), mongodb.Options{})
	spared := map[string]func() error{
		"another program's":   lockRecord(t, mongotest.Database(t, uri("server", "raflag")), "theirs"),
		"on another database": lockRecord(t, neighbour.Database(), "locked"),
	}
	began := time.Now()
	abandoned := lockRecord(t, dead.Database(), "locked")

	write := func() error { return store.Write(t.Context(), []repository.Commit{flagCommit("locked", time.Now())}) }
	for err := write(); err != nil; err = write() {
		require.ErrorIs(t, err, repository.ErrConflict)
		require.Less(t, time.Since(began), 50*time.Second, "MongoDB would end it after 60 s")
		time.Sleep(50 * time.Millisecond)
	}
	t.Logf("the record was free after %.1f s", time.Since(began).Seconds())
	require.Greater(t, time.Since(began), 5*time.Second, "a transaction within its deadline must be left alone")
	require.Error(t, abandoned())
	for whose, commit := range spared {
		require.NoError(t, commit(), whose)
	}
}
