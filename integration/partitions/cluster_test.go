package partitions

import (
	"context"
	"flag"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/harness"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/network"
	"raflag/integration/internal/program"
	"raflag/integration/mongotest"
)

var (
	seed = flag.Uint64("seed", 1, "the seed of the clients' choices and of the storm")
	// With no limit, a new primary waits 10 s for word from a silent member.
	catchUp = flag.Duration("catch-up", 2*time.Second, "the members' catchUpTimeoutMillis, as the manual advises; MongoDB's default is -1ms, for no limit")
)

func TestMain(m *testing.M) {
	network.Isolate()
	m.Run()
}

// A cluster is a replica set, and hosts for servers.
type cluster struct {
	*network.Network
	t                *testing.T
	set              *mongotest.ReplicaSet
	bare             *mongo.Collection // for writes that bypass raflag
	members, servers []*network.Host
}

func startCluster(t *testing.T, election time.Duration) *cluster {
	t.Helper()
	c := &cluster{Network: network.New(t), t: t}
	c.members, c.servers = c.Hosts(3), c.Hosts(harness.Servers)
	c.set = mongotest.StartReplicaSetOn(t, c.members, bson.M{
		"electionTimeoutMillis":   election.Milliseconds(),
		"heartbeatIntervalMillis": min(election/4, 2*time.Second).Milliseconds(),
		"catchUpTimeoutMillis":    catchUp.Milliseconds(),
	})
	majority := options.Collection().SetWriteConcern(writeconcern.Majority())
	c.bare = mongotest.Database(t, mongotest.WithDatabase(c.set.URI, "bare")).Collection("writes", majority)
	return c
}

// config is that of a harness on the servers' hosts, with a database of its own.
func (c *cluster) config(database string, flags ...string) harness.Config {
	return harness.Config{
		Binary:  program.Current(c.t),
		Storage: server.Storage{Data: c.t.TempDir(), MongoURI: mongotest.WithDatabase(c.set.URI, database)},
		Flags:   flags, Seed: *seed, Subscriber: hooks.StartAt(c.t, c.IP),
		// Clients at full speed would starve the members, which share their CPU.
		Pause: 100 * time.Millisecond,
		Place: func(server int, command *exec.Cmd) {
			command.Args = append(command.Args, "--listen", c.servers[server].IP+":0")
			c.servers[server].Enter(command)
		},
	}
}

// primary waits until there is one, and returns its number among the members.
func (c *cluster) primary() int { return slices.Index(c.set.Members, c.set.Primary()) }

// timeBareWrite returns how long MongoDB takes to accept a majority write. That
// part of an outage is not raflag's doing.
func (c *cluster) timeBareWrite() time.Duration {
	began := time.Now()
	for written := false; !written && c.t.Context().Err() == nil; {
		ctx, cancel := context.WithTimeout(c.t.Context(), time.Second)
		_, err := c.bare.InsertOne(ctx, bson.M{})
		cancel()
		written = err == nil
	}
	return time.Since(began)
}

// cutOff parts a member and a server from all the other hosts.
func (c *cluster) cutOff(member, server int) (heal func()) {
	side := []*network.Host{c.members[member], c.servers[server]}
	return c.Cut(side, append(without(c.members, member), without(c.servers, server)...))
}

// deliverer waits for a new notification, and returns the server that sent it.
func (c *cluster) deliverer(h *harness.Harness) int {
	const path = "/Condition"
	calls := h.Subscriber.Await(c.t, path, len(h.Subscriber.Calls(path))+1)
	from := calls[len(calls)-1].From
	return slices.IndexFunc(c.servers, func(host *network.Host) bool { return strings.HasPrefix(from, host.IP+":") })
}

func without(hosts []*network.Host, i int) []*network.Host {
	return slices.Delete(slices.Clone(hosts), i, i+1)
}
