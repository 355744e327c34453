package speed

import (
	"bytes"
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime/debug"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"

	"raflag/repository"
)

// A driver goes straight to MongoDB, with the server's concerns and indexes.
// Its documents are encoded beforehand, and those it reads are never decoded.
type driver struct {
	tb                 testing.TB
	history, resources *mongo.Collection
}

func newDriver(tb testing.TB, db *mongo.Database) driver {
	tb.Helper()
	snapshot := options.Collection().SetReadConcern(readconcern.Snapshot())
	return driver{tb, db.Collection("history", snapshot), db.Collection("resources", snapshot)}
}

func (d driver) find(filter bson.D) task {
	return func(int) error {
		ctx := context.Background()
		cursor, err := d.resources.Find(ctx, filter, options.Find().SetHint("record"))
		if err != nil {
			return err
		}
		var found []bson.Raw
		return cursor.All(ctx, &found)
	}
}

var durable = options.Transaction().SetReadConcern(readconcern.Snapshot()).
	SetWriteConcern(&writeconcern.WriteConcern{W: "majority", Journal: new(true)})

func (d driver) readAndWrite(commit repository.Commit) task {
	var (
		versions []bson.Raw
		swaps    []mongo.WriteModel
	)
	for _, v := range commit {
		doc := d.document(v)
		filter := bson.D{{Key: "record", Value: v.Record}, {Key: "_id", Value: v.String()}, {Key: "version", Value: v.Number - 1}}
		versions = append(versions, doc)
		swaps = append(swaps, mongo.NewReplaceOneModel().SetFilter(filter).SetHint("_id_").SetReplacement(doc).SetUpsert(v.Number == 1))
	}
	read := d.find(bson.D{{Key: "record", Value: commit[0].Record}})

	return func(client int) error {
		if err := read(client); err != nil {
			return err
		}
		return d.history.Database().Client().UseSession(context.Background(), func(ctx context.Context) error {
			_, err := mongo.SessionFromContext(ctx).WithTransaction(ctx, func(ctx context.Context) (any, error) {
				if _, err := d.history.InsertMany(ctx, versions); err != nil {
					return nil, err
				}
				return d.resources.BulkWrite(ctx, swaps)
			}, durable)
			return err
		})
	}
}

func (d driver) document(v repository.Version) bson.Raw {
	var resource bson.Raw
	require.NoError(d.tb, bson.UnmarshalExtJSON(v.Resource, false, &resource))
	doc, err := bson.Marshal(bson.M{
		"record": v.Record, "type": v.Type, "id": v.ID, "version": v.Number, "commit": v.Commit, "place": v.Place, "time": v.Time,
		"action": v.Action, "streak": v.Streak, "actor": v.Actor, "request": bson.M{"id": v.Request.ID, "digest": v.Request.Digest},
		"hash": v.Hash, "status": v.Status, "patient": v.Index.Patient, "resource": resource,
	})
	require.NoError(d.tb, err)
	return doc
}

const bareVariable = "RAFLAG_BARE_HANDLER"

// TestMain lets the test binary be the bare handler's process too.
func TestMain(m *testing.M) {
	debug.SetGCPercent(600) // as the server does, so that the baselines are not held back
	if os.Getenv(bareVariable) == "" {
		m.Run()
		return
	}
	body, err := io.ReadAll(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.FileListener(os.NewFile(3, "listener"))
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/fhir+json; charset=utf-8")
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		_, _ = w.Write(body)
	})))
}

// startBare runs a net/http server, in its own process, that sends a body.
func startBare(tb testing.TB, body []byte) (url string) {
	tb.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(tb, err)
	file, err := listener.File()
	require.NoError(tb, err)
	command := exec.Command(os.Args[0])
	command.Env, command.Stdin, command.ExtraFiles = append(os.Environ(), bareVariable+"=1"), bytes.NewReader(body), []*os.File{file}
	require.NoError(tb, command.Start())
	tb.Cleanup(func() { _, _, _, _ = command.Process.Kill(), command.Wait(), file.Close(), listener.Close() })
	return "http://" + listener.Addr().String()
}
