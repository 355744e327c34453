package mongotest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/wait"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

const (
	setName = "rs0"
	// MongoDB 8 does not run on Linux 6.19 to 7.0.13 (SERVER-121912).
	defaultImage = "mongo:7.0"
)

// quickElections are a replica set's settings for a failover in about 3 s.
var quickElections = bson.M{"electionTimeoutMillis": 2000, "heartbeatIntervalMillis": 500}

// mongodFlags make a member of the replica set.
var mongodFlags = []string{"--replSet", setName, "--wiredTigerCacheSizeGB", "1", "--setParameter", "enableTestCommands=1"}

// containerCommand shortens the life of a transaction. Tests share the container
// and drop their databases, and a drop waits for any that a killed server left open.
var containerCommand = append([]string{"mongod", "--bind_ip_all", "--setParameter", "transactionLifetimeLimitSeconds=4"}, mongodFlags...)

// A Container is a one-node replica set.
type Container struct {
	testcontainers.Container
	// URI reaches it from the host.
	URI string
}

// StartContainer runs the image in RAFLAG_TEST_MONGO_IMAGE, or the official one.
func StartContainer(ctx context.Context, customise ...testcontainers.ContainerCustomizer) (*Container, error) {
	container, err := testcontainers.Run(ctx, cmp.Or(os.Getenv("RAFLAG_TEST_MONGO_IMAGE"), defaultImage), append(customise,
		testcontainers.WithCmd(containerCommand...),
		testcontainers.WithExposedPorts("27017/tcp"),
		testcontainers.WithWaitStrategy(wait.ForLog("Waiting for connections")))...)
	c := &Container{Container: container}
	if err == nil {
		var address string
		if address, err = container.PortEndpoint(ctx, "27017/tcp", ""); err == nil {
			c.URI = direct(address)
			err = initiate(ctx, c.URI, quickElections, "localhost:27017")
		}
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("start MongoDB: %w", err), testcontainers.TerminateContainer(container))
	}
	return c, nil
}

// direct skips discovery, in which a member would give a name that only it can
// resolve.
func direct(address string) string { return "mongodb://" + address + "/?directConnection=true" }

// initiate makes a replica set, and waits until it has a primary. It
// uses the driver, since not every image has a shell.
func initiate(ctx context.Context, uri string, settings bson.M, hosts ...string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	client, err := mongo.Connect(options.Client().ApplyURI(uri))
	if err != nil {
		return err
	}
	defer client.Disconnect(ctx) //nolint:errcheck // nothing is left to lose

	var members []bson.M
	for i, host := range hosts {
		members = append(members, bson.M{"_id": i, "host": host})
	}
	admin := client.Database("admin")
	if err := admin.RunCommand(ctx, bson.M{"replSetInitiate": bson.M{"_id": setName, "members": members, "settings": settings}}).Err(); err != nil {
		return err
	}
	for ; ; time.Sleep(50 * time.Millisecond) {
		var hello struct {
			Primary  string `bson:"primary"`
			Me       string `bson:"me"`
			Writable bool   `bson:"isWritablePrimary"`
		}
		if err := admin.RunCommand(ctx, bson.M{"hello": 1}).Decode(&hello); err != nil {
			return err
		}
		if hello.Writable || hello.Primary != "" && hello.Primary != hello.Me {
			return nil
		}
	}
}
