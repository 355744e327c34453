package speed

import (
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
	"golang.org/x/sync/errgroup"

	"raflag/cmd/raflag/server"
	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
)

var cacheGB = flag.String("cache", "14", "the most that a mongod may cache, in GB: enough for the larger store's current versions and indexes")

// replicaSet starts a set whose cache has the same size for every store. With a
// small cache, MongoDB would spend a tenth of its time on making room.
func (b bench) replicaSet(members int) *mongotest.ReplicaSet {
	set := mongotest.StartReplicaSet(b, members)
	for _, member := range set.Members {
		_, err := member.Run(bson.D{{Key: "setParameter", Value: 1}, {Key: "wiredTigerEngineRuntimeConfig", Value: "cache_size=" + *cacheGB + "G"}})
		require.NoError(b, err)
	}
	return set
}

func openMongoDB(b bench, size int) *site {
	if size == smallSize {
		return b.smallMongoDB(b.replicaSet(1).URI)
	}
	return b.largeMongoDB(size)
}

var outgrownSize = flag.Int("outgrown", 200_000, "the patients in the store that is four times MongoDB's cache")

// openOutgrown gives MongoDB a cache of a quarter of its documents and indexes.
func openOutgrown(b bench, _ int) *site {
	s := b.largeMongoDB(*outgrownSize)
	db := s.driver.history.Database()
	stats := mustRun(b, db, "dbStats", 1)
	megabytes := (stats.Lookup("dataSize").AsInt64() + stats.Lookup("indexSize").AsInt64()) >> 20
	fmt.Printf("\nThe store has %d MB, and the cache %d\n", megabytes, megabytes/4)
	resize := bson.D{{Key: "setParameter", Value: 1}, {Key: "wiredTigerEngineRuntimeConfig", Value: fmt.Sprintf("cache_size=%dM", megabytes/4)}}
	require.NoError(b, db.Client().Database("admin").RunCommand(b.Context(), resize).Err())
	return s
}

func openThreeMembers(b bench, _ int) *site {
	return b.smallMongoDB(b.replicaSet(3).URI)
}

func openDistant(b bench, _ int) *site {
	uri := mongotest.WithDatabase(b.replicaSet(1).Members[0].URI, "raflag")
	s := b.smallMongoDB(uri)
	s.storage.MongoURI = delayed(b, uri)
	s.driver = newDriver(mongotest.Database(b, s.storage.MongoURI))
	return s
}

func (b bench) mongoSite(size int, uri string) *site {
	s := b.newSite(size, server.Storage{Data: b.TempDir(), MongoURI: uri})
	db := mongotest.Database(b, uri)
	s.driver, s.databasePID = newDriver(db), int(mustRun(b, db, "serverStatus", 1).Lookup("pid").AsInt64())
	return s
}

func (b bench) smallMongoDB(uri string) *site {
	s, db, documents := b.mongoSite(smallSize, uri), mongotest.Database(b, uri), newDocumentModel(b, uri)
	s.load = func() {
		for _, collection := range collections {
			require.NoError(b, db.Collection(collection).Drop(b.Context()))
		}
		documents.load(b, db, smallSize)
		store, err := mongodb.Open(b.Context(), uri, mongodb.Options{}) // builds the indexes
		require.NoError(b, err)
		require.NoError(b, store.Close())
		// The releases, which some rows compare with, open only the first format.
		_, err = db.Collection("meta").UpdateByID(b.Context(), "format", bson.M{"$set": bson.M{"version": repository.Format}})
		require.NoError(b, err)
		mustRun(b, db.Client().Database("admin"), "fsync", 1)
	}
	s.load()
	return s
}

func (b bench) largeMongoDB(size int) *site {
	// A standalone mongod keeps no oplog, and so loads twice as fast.
	standalone := func(dir string, work func(*mongo.Database)) {
		p := startOn(b, dir, "--wiredTigerCacheSizeGB", "2")
		db := mongotest.Database(b, mongotest.WithDatabase(p.URI, "raflag"))
		work(db)
		mustRun(b, db.Client().Database("admin"), "fsync", 1)
		p.Kill()
	}
	dir := b.largeStore("mongodb", size, func(dir string) {
		set := mongotest.StartReplicaSet(b, 1)
		documents := newDocumentModel(b, set.URI)
		set.Members[0].Kill()
		standalone(dir, func(db *mongo.Database) { documents.load(b, db, size) })
	})
	// A kept store remembers its last replica set, on another port.
	standalone(dir, func(db *mongo.Database) { require.NoError(b, db.Client().Database("local").Drop(b.Context())) })

	p := startOn(b, dir, "--replSet", "rs0", "--wiredTigerCacheSizeGB", *cacheGB)
	_, err := p.Run(bson.D{{Key: "replSetInitiate", Value: bson.M{}}})
	require.NoError(b, err)
	uri := mongotest.WithDatabase((&mongotest.ReplicaSet{Members: []*mongotest.Process{p}}).Primary().URI, "raflag")
	s, db := b.mongoSite(size, uri), mongotest.Database(b, uri)
	warm(b, db)
	return s
}

// startOn runs a mongod on a folder of our choosing.
func startOn(tb testing.TB, dir string, flags ...string) *mongotest.Process {
	tb.Helper()
	p := mongotest.StartProcess(tb, flags...)
	p.Kill()
	require.NoError(tb, errors.Join(os.RemoveAll(p.Dir), os.Symlink(dir, p.Dir)))
	p.Start()
	return p
}

// warm reads the current versions and the indexes into the cache, where a
// server that had been running for a while would have them.
func warm(tb testing.TB, db *mongo.Database) {
	tb.Helper()
	var group errgroup.Group
	scan := func(collection string, hint any, filter bson.M) {
		group.Go(func() error {
			return db.RunCommand(tb.Context(), bson.D{{Key: "count", Value: collection}, {Key: "query", Value: filter}, {Key: "hint", Value: hint}}).Err()
		})
	}
	scan("resources", bson.M{"$natural": 1}, bson.M{"version": 0})
	scan("resources", "_id_", bson.M{"_id": bson.M{"$gt": ""}})
	scan("resources", "record", bson.M{"record": bson.M{"$gt": ""}})
	scan("history", "commit", bson.M{"record": bson.M{"$gt": ""}})
	scan("history", "instance", bson.M{"id": bson.M{"$gt": ""}})
	scan("history", "patient", bson.M{"patient": bson.M{"$gt": ""}})
	require.NoError(tb, group.Wait())
}

func mustRun(tb testing.TB, db *mongo.Database, command string, argument any) bson.Raw {
	tb.Helper()
	reply, err := db.RunCommand(tb.Context(), bson.M{command: argument}).Raw()
	require.NoError(tb, err)
	return reply
}

var collections = []string{"history", "resources"}

// A documentModel is the model record as the store writes it, by collection.
type documentModel struct {
	*model
	documents map[string][]stencil
}

func newDocumentModel(tb testing.TB, uri string) documentModel {
	tb.Helper()
	uri = mongotest.WithDatabase(uri, "model")
	store, err := mongodb.Open(tb.Context(), uri, mongodb.Options{})
	require.NoError(tb, err)
	m, db := documentModel{newModel(tb, store), map[string][]stencil{}}, mongotest.Database(tb, uri)
	require.NoError(tb, errors.Join(store.Write(tb.Context(), []repository.Commit{m.original}), store.Close()))
	for _, collection := range collections {
		var documents []bson.Raw
		cursor, err := db.Collection(collection).Find(tb.Context(), bson.M{})
		require.NoError(tb, err)
		require.NoError(tb, cursor.All(tb.Context(), &documents))
		for _, document := range documents {
			m.documents[collection] = append(m.documents[collection], newStencil(document, append(modelPatient.marks(), m.original[0].Hash)))
		}
	}
	return m
}

func (m documentModel) load(tb testing.TB, db *mongo.Database, size int) {
	tb.Helper()
	const atOnce = 100
	group, ctx := errgroup.WithContext(tb.Context())
	group.SetLimit(3)
	for first := 0; first < size; first += atOnce {
		group.Go(func() error {
			marks := make([][]string, min(atOnce, size-first))
			for i := range marks {
				p := patient(first + i)
				marks[i] = append(p.marks(), m.commit(p)[0].Hash)
			}
			for _, collection := range collections {
				// InsertMany would take each document apart, at as much cost as MongoDB's.
				command := bson.D{{Key: "insert", Value: collection}, {Key: "documents", Value: m.array(collection, first, marks)}}
				if err := db.RunCommand(ctx, command).Err(); err != nil {
					return err
				}
			}
			return nil
		})
	}
	require.NoError(tb, group.Wait())
}

// array returns a collection's documents for the patients from first on.
func (m documentModel) array(collection string, first int, marks [][]string) bson.RawValue {
	start, array := bsoncore.AppendArrayStart(make([]byte, 0, len(marks)*perRecord*2500))
	for n := range len(marks) * perRecord {
		array = bsoncore.AppendHeader(array, bsoncore.TypeEmbeddedDocument, strconv.Itoa(n))
		at := len(array)
		array = m.documents[collection][n%perRecord].append(array, marks[n/perRecord])
		if id := bson.Raw(array[at:]).Lookup("_id"); id.Type == bson.TypeObjectID {
			binary.BigEndian.PutUint64(id.Value, uint64(first*perRecord+n))
		}
	}
	array, _ = bsoncore.AppendArrayEnd(array, start) // fails only for another start
	return bson.RawValue{Type: bson.TypeArray, Value: array}
}

func printMongoDBSizes(s *site) {
	db := s.driver.history.Database()
	mustRun(s.tb, db.Client().Database("admin"), "fsync", 1)
	fmt.Println()
	for _, collection := range collections {
		stats := mustRun(s.tb, db, "collStats", collection)
		each := func(field string) int64 { return stats.Lookup(field).AsInt64() / stats.Lookup("count").AsInt64() }
		fmt.Printf("Bytes for each document in %s: %d of BSON, %d on disk, %d of indexes\n",
			collection, each("size"), each("storageSize"), each("totalIndexSize"))
	}
}
