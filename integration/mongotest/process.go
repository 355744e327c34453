package mongotest

import (
	"context"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"raflag/integration/internal/need"
	"raflag/integration/internal/network"
)

// A Process is a mongod on this host, for tests that kill it. The program is
// the one in RAFLAG_TEST_MONGOD, or on PATH.
type Process struct {
	// URI reaches this mongod alone.
	URI string
	// Dir holds its data.
	Dir string

	tb      testing.TB
	address string
	command []string
	running *exec.Cmd
}

// StartProcess runs a standalone mongod, with more flags, until the test ends.
func StartProcess(tb testing.TB, flags ...string) *Process {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	_ = listener.Close()
	return startProcess(tb, nil, listener.Addr().String(), flags)
}

// startProcess runs mongod through a launcher, if there is one.
func startProcess(tb testing.TB, launcher []string, address string, flags []string) *Process {
	tb.Helper()
	program, dir := need.Program(tb, "mongod", "RAFLAG_TEST_MONGOD"), tb.TempDir()
	ip, port, _ := net.SplitHostPort(address)
	p := &Process{URI: direct(address), Dir: dir, tb: tb, address: address, command: slices.Concat(launcher, []string{
		program, "--bind_ip", ip, "--port", port, "--nounixsocket", "--dbpath", dir, "--logpath", filepath.Join(dir, "log"),
	}, flags)}
	tb.Cleanup(p.Kill)
	p.Start()
	return p
}

// Start runs the mongod again, and waits until it listens.
func (p *Process) Start() {
	p.running = exec.Command(p.command[0], p.command[1:]...)
	if err := p.running.Start(); err != nil {
		p.tb.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if conn, err := net.Dial("tcp", p.address); err == nil {
			_ = conn.Close()
			return
		}
	}
	p.tb.Fatalf("mongod does not listen on %s", p.address)
}

// Kill ends the mongod with SIGKILL.
func (p *Process) Kill() {
	if p.running != nil {
		_, _ = p.running.Process.Kill(), p.running.Wait()
		p.running = nil
	}
}

// Run sends the mongod an administrative command.
func (p *Process) Run(command bson.D) (bson.Raw, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	client, err := mongo.Connect(options.Client().ApplyURI(p.URI))
	if err != nil {
		return nil, err
	}
	defer client.Disconnect(ctx) //nolint:errcheck // nothing is left to lose
	return client.Database("admin").RunCommand(ctx, command).Raw()
}

// A ReplicaSet is mongod processes on this host.
type ReplicaSet struct {
	URI     string
	Members []*Process
}

// StartReplicaSet runs a replica set, with more flags, until the test ends.
func StartReplicaSet(tb testing.TB, size int, flags ...string) *ReplicaSet {
	tb.Helper()
	var members []*Process
	for range size {
		members = append(members, StartProcess(tb, slices.Concat(mongodFlags, flags)...))
	}
	return join(tb, members, quickElections)
}

// StartReplicaSetOn runs a member on each host, for raflag's own tests of
// partitions. The settings are those of the replica set's configuration.
func StartReplicaSetOn(tb testing.TB, hosts []*network.Host, settings bson.M) *ReplicaSet {
	tb.Helper()
	var members []*Process
	for _, host := range hosts {
		members = append(members, startProcess(tb, host.Launcher(), host.IP+":27017", mongodFlags))
	}
	return join(tb, members, settings)
}

func join(tb testing.TB, members []*Process, settings bson.M) *ReplicaSet {
	tb.Helper()
	var hosts []string
	for _, member := range members {
		hosts = append(hosts, member.address)
	}
	if err := initiate(tb.Context(), members[0].URI, settings, hosts...); err != nil {
		tb.Fatal(err)
	}
	return &ReplicaSet{URI: "mongodb://" + strings.Join(hosts, ",") + "/raflag?replicaSet=" + setName, Members: members}
}

// Primary waits until a member takes writes, and returns it.
func (s *ReplicaSet) Primary() *Process {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		for _, member := range s.Members {
			if member.running == nil {
				continue
			}
			if hello, err := member.Run(bson.D{{Key: "hello", Value: 1}}); err == nil && hello.Lookup("isWritablePrimary").Boolean() {
				return member
			}
		}
	}
	s.Members[0].tb.Fatal("the replica set has no primary")
	return nil
}
