// Package mongotest gives tests a real MongoDB replica set.
package mongotest

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/testcontainers/testcontainers-go"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/integration/internal/need"
)

// shared is the container that a test binary's tests take their databases from.
var shared struct {
	sync.Mutex
	container *Container
}

// URI returns the URI of a new, empty database, which is dropped when the test
// ends. It is on the server in RAFLAG_TEST_MONGO_URI, or else in a container
// that the test binary shares. With neither, the test is skipped.
func URI(tb testing.TB) string {
	tb.Helper()
	address := os.Getenv("RAFLAG_TEST_MONGO_URI")
	if address == "" {
		shared.Lock()
		defer shared.Unlock()
		if shared.container == nil {
			NeedDocker(tb, "or set RAFLAG_TEST_MONGO_URI to a replica set")
			container, err := StartContainer(context.Background())
			if err != nil {
				tb.Fatal(err)
			}
			shared.container = container
		}
		address = shared.container.URI
	}
	uri := WithDatabase(address, "test_"+rand.Text()[:12])
	db := Database(tb, uri)
	tb.Cleanup(func() {
		if err := db.Drop(context.Background()); err != nil {
			tb.Errorf("drop the test database: %v", err)
		}
	})
	return uri
}

// Stop ends the shared container, if there is one. Call it from TestMain where
// the reaper of testcontainers is switched off.
func Stop() error {
	shared.Lock()
	defer shared.Unlock()
	container := shared.container
	shared.container = nil
	if container == nil {
		return nil
	}
	return container.Terminate(context.Background())
}

// WithDatabase returns a MongoDB URI with another database in it.
func WithDatabase(uri, name string) string {
	// Not url.Parse, which refuses a list of hosts.
	address, query, _ := strings.Cut(uri, "?")
	scheme, rest, _ := strings.Cut(address, "://")
	hosts, _, _ := strings.Cut(rest, "/")
	return scheme + "://" + hosts + "/" + url.PathEscape(name) + "?" + query
}

// Database connects to the database that a URI names, until the test ends.
func Database(tb testing.TB, uri string) *mongo.Database {
	tb.Helper()
	client, err := mongo.Connect(options.Client().ApplyURI(uri))
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = client.Disconnect(context.Background()) })
	address, _, _ := strings.Cut(uri, "?")
	return client.Database(address[strings.LastIndexByte(address, '/')+1:])
}

var dockerHealth = sync.OnceValue(func() (err error) {
	// testcontainers panics when it finds no engine at all.
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
		}
	}()
	provider, err := testcontainers.NewDockerProvider()
	if err != nil {
		return err
	}
	return provider.Health(context.Background())
})

// NeedDocker skips the test, with a hint, if no Docker engine answers. With
// CI=true it fails instead.
func NeedDocker(tb testing.TB, hint string) {
	tb.Helper()
	if err := dockerHealth(); err != nil {
		need.Lacking(tb, "this test needs a real MongoDB: start Docker, %s (%v)", hint, err)
	}
}
