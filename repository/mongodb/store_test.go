package mongodb_test

import (
	"context"
	"flag"
	"fmt"
	"log"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/repository/storetest"
	"raflag/schemas"
)

func TestMain(m *testing.M) {
	m.Run()
	if err := mongotest.Stop(); err != nil {
		log.Fatal(err)
	}
}

func TestContract(t *testing.T) { storetest.RunAll(t, emptyStore, format1Store) }

func opener(t *testing.T, uri string) func() repository.Store {
	t.Helper()
	return func() repository.Store {
		store, err := mongodb.Open(t.Context(), uri, mongodb.Options{})
		require.NoError(t, err)
		return store
	}
}

func emptyStore(t *testing.T) func() repository.Store {
	t.Helper()
	return opener(t, mongotest.URI(t))
}

// format1Store has no indexes yet, so opening it also shows that making them
// leaves the format alone.
func format1Store(t *testing.T) func() repository.Store {
	t.Helper()
	uri := mongotest.URI(t)
	_, err := mongotest.Database(t, uri).Collection("meta").InsertOne(t.Context(), bson.M{"_id": "format", "version": 1})
	require.NoError(t, err)
	return opener(t, uri)
}

func TestScratch(t *testing.T) {
	uri := mongotest.URI(t)
	named := mongotest.Database(t, uri)
	collections := func(database string) []string {
		names, err := named.Client().Database(database).ListCollectionNames(t.Context(), bson.M{})
		require.NoError(t, err)
		return names
	}
	scratch := mongodb.NewScratch(uri, "scratch_")
	store, err := scratch.Open(t.Context())
	require.NoError(t, err)
	require.NoError(t, store.Close())
	require.Contains(t, collections(scratch.Name()), "history")
	require.Empty(t, collections(named.Name()))

	require.NoError(t, scratch.Drop(t.Context()))
	require.Empty(t, collections(scratch.Name()))
}

func mustOpen(t *testing.T, uri string, o mongodb.Options) *mongodb.Store {
	t.Helper()
	store, err := mongodb.Open(t.Context(), uri, o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	return store
}

func TestOpen(t *testing.T) {
	t.Run("a standalone mongod is refused, with the cure", func(t *testing.T) {
		_, err := mongodb.Open(t.Context(), mongotest.StartProcess(t).URI, mongodb.Options{})
		require.ErrorIs(t, err, mongodb.ErrStandalone)
		require.ErrorContains(t, err, "rs.initiate()")
	})
	t.Run("reading makes nothing", func(t *testing.T) {
		uri := mongotest.URI(t)
		_, err := mongodb.Open(t.Context(), uri, mongodb.Options{ReadOnly: true})
		require.ErrorContains(t, err, "holds no raflag store")
		names, err := mongotest.Database(t, uri).ListCollectionNames(t.Context(), bson.M{})
		require.NoError(t, err)
		require.Empty(t, names)
	})
	t.Run("a newer format is refused", func(t *testing.T) {
		uri := mongotest.URI(t)
		_, err := mongotest.Database(t, uri).Collection("meta").InsertOne(t.Context(), bson.M{"_id": "format", "version": 99})
		require.NoError(t, err)
		_, err = mongodb.Open(t.Context(), uri, mongodb.Options{})
		require.ErrorContains(t, err, "the store has format 99")
	})
}

func flagCommit(record string, at time.Time) repository.Commit {
	return repository.Commit{{
		Ref: schemas.Ref{Type: "Flag", ID: record}, Number: 1, Resource: []byte(`{"resourceType":"Flag"}`),
		Position: repository.Position{Time: at, Record: record, Commit: 1},
	}}
}

// A killed server leaves its transaction open. That must hold up its own record
// and no other, so the conflict has to come back at once.
func TestOpenTransactionIsAConflict(t *testing.T) {
	uri := mongotest.URI(t)
	store := mustOpen(t, uri, mongodb.Options{})
	db := mongotest.Database(t, uri)
	session, err := db.Client().StartSession()
	require.NoError(t, err)
	defer session.EndSession(t.Context())
	require.NoError(t, session.StartTransaction())
	_, err = db.Collection("history").InsertOne(mongo.NewSessionContext(t.Context(), session), bson.M{"record": "held", "commit": 1, "place": 0})
	require.NoError(t, err)

	free, held := flagCommit("free", time.Now()), flagCommit("held", time.Now())
	require.ErrorIs(t, store.Write(t.Context(), []repository.Commit{free, held}), repository.ErrConflict)
	require.NoError(t, store.Write(t.Context(), []repository.Commit{free}))
}

// lastFind keeps the latest find command.
type lastFind struct {
	sync.Mutex
	command bson.D
}

func (l *lastFind) started(_ context.Context, e *event.CommandStartedEvent) {
	l.Lock()
	defer l.Unlock()
	if e.CommandName == "find" {
		l.command = nil
		for _, name := range []string{"find", "filter", "sort", "hint", "limit"} {
			if value, err := e.Command.LookupErr(name); err == nil {
				value.Value = append([]byte(nil), value.Value...)
				l.command = append(l.command, bson.E{Key: name, Value: value})
			}
		}
	}
}

var versions = flag.Int("versions", 10_000, "the size of the larger store in TestPageCost")

// TestPageCost explains the very commands that the store sends.
func TestPageCost(t *testing.T) {
	const limit = 10
	types := []string{"Condition", "Flag", "List"}
	epoch := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	// Each patient has 50 commits, and five commits share each millisecond.
	nth := func(n int) repository.Version {
		record := fmt.Sprintf("r%06d", n/50)
		return repository.Version{
			Ref: schemas.Ref{Type: types[n/50%3], ID: record}, Number: n%50 + 1, Resource: []byte(`{"resourceType":"Flag"}`),
			Position: repository.Position{Time: epoch.Add(time.Duration(n/5) * time.Millisecond), Record: record, Commit: int64(n%50 + 1)},
			Index:    repository.Index{Patient: record},
		}
	}

	var last lastFind
	uri := mongotest.URI(t)
	store := mustOpen(t, uri, mongodb.Options{Monitor: &event.CommandMonitor{Started: last.started}})
	db := mongotest.Database(t, uri)
	stored := 0
	for _, size := range []int{100, *versions} {
		for ; stored < size; stored += 100 {
			var group []repository.Commit
			for n := range 100 {
				group = append(group, repository.Commit{nth(stored + n)})
			}
			require.NoError(t, store.Write(t.Context(), group))
		}
		middle := nth(size/2 + 25)
		for name, q := range map[string]repository.HistoryQuery{
			"first page":   {Types: types},
			"middle page":  {Types: types, After: middle.Cursor()},
			"oldest first": {Types: types, After: middle.Cursor(), OldestFirst: true},
			"since":        {Types: types, Since: epoch},
			"type":         {Types: []string{middle.Type}, After: middle.Cursor()},
			"patient":      {Types: types, Patient: middle.Index.Patient, After: middle.Cursor()},
			"instance":     {Types: []string{middle.Type}, ID: middle.ID, After: middle.Cursor()},
		} {
			q.Limit = limit
			page, err := store.History(t.Context(), q)
			require.NoError(t, err)
			require.Len(t, page, limit)

			explained, err := db.RunCommand(t.Context(), bson.D{{Key: "explain", Value: last.command}, {Key: "verbosity", Value: "executionStats"}}).Raw()
			require.NoError(t, err)
			keys, docs := explained.Lookup("executionStats", "totalKeysExamined").AsInt64(), explained.Lookup("executionStats", "totalDocsExamined").AsInt64()
			t.Logf("%d versions, %s: %d keys, %d documents", size, name, keys, docs)
			require.LessOrEqual(t, max(keys, docs), int64(2*limit), "%d versions, %s", size, name)
		}
	}
}
