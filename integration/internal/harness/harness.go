// Package harness runs seeded, concurrent clients against two real server
// processes. A test breaks things meanwhile, and the harness then checks that:
//
//   - what the clients saw is linearizable;
//   - every acknowledged write is stored exactly once, and no refused one is;
//   - a follower of the feed has every version exactly once, in order;
//   - a subscriber has heard of every commit, in order;
//   - raflag verify finds nothing.
package harness

import (
	"math/rand/v2"
	"os/exec"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/program"
	"raflag/schemas/nhs"
)

// Servers is how many servers a harness runs. They are numbered from 0.
const Servers = 2

// patience is how long the harness waits for anything that should happen.
const patience = 2 * time.Minute

// Config says what a [Harness] runs.
type Config struct {
	Binary  program.Binary
	Storage server.Storage
	// Flags are added to each server's, and win over those that Storage gives.
	Flags []string
	Seed  uint64
	// Pause is each client's rest between requests.
	Pause time.Duration

	// Place, if set, may change a server's command before it starts.
	Place func(server int, command *exec.Cmd)
	// Subscriber gets the notifications. By default it is on loopback.
	Subscriber *hooks.Receiver
}

// A Harness is two servers on one store, and clients at work on them.
type Harness struct {
	Config
	// Random is for the test's own choices.
	Random *rand.Rand
	// Sent counts requests, and Retries the times that one had to be sent again.
	Sent, Retries atomic.Int64

	t        *testing.T
	token    string
	servers  [Servers]atomic.Pointer[program.Server]
	routes   [Servers]route
	follower follower

	began        time.Time
	stopping     atomic.Bool
	working      sync.WaitGroup
	acknowledged atomic.Int64
	finished     [clients]atomic.Int64 // each client's requests

	mu      sync.Mutex
	history []porcupine.Operation
	created map[nhs.Number][]string
}

// Start runs the servers and the clients, until the test ends or is judged.
func Start(t *testing.T, c Config) *Harness {
	t.Helper()
	if c.Subscriber == nil {
		c.Subscriber = hooks.Start(t)
	}
	h := &Harness{Config: c, t: t, Random: rand.New(rand.NewPCG(c.Seed, 0)), began: time.Now(), created: map[nhs.Number][]string{}}
	h.token = c.Binary.Run(t, "token", "--data", c.Storage.Data, "--ttl", "24h", "--scope", "user/*.write system/*.read")
	for i := range Servers {
		h.routes[i].open()
		h.serve(i)
	}
	h.subscribe()
	h.follow()
	for client := range clients {
		h.working.Go(func() { h.work(client) })
	}
	h.Progress()
	return h
}

func (h *Harness) storageFlags() []string {
	return []string{"--data", h.Storage.Data, "--mongo-uri=" + h.Storage.MongoURI}
}

func (h *Harness) serve(i int) {
	serve := []string{"serve", "--listen", "127.0.0.1:0", "--notify-allow", h.Subscriber.URL}
	command := h.Binary.Command(slices.Concat(serve, h.storageFlags(), h.Flags)...)
	if h.Place != nil {
		h.Place(i, command)
	}
	h.servers[i].Store(program.Start(h.t, command))
	// Clean-ups run last first, so this stops the clients before the server is
	// killed. Otherwise they would retry for minutes.
	h.t.Cleanup(h.stop)
}

// Restart kills a server with SIGKILL, and starts another in its place.
func (h *Harness) Restart(server int) {
	h.servers[server].Load().Kill()
	h.serve(server)
}

// URL returns where a server listens.
func (h *Harness) URL(server int) string { return h.servers[server].Load().URL }

// Client returns a client of a server's STU3 API.
func (h *Harness) Client(server int) fhir.Client {
	return fhir.Client{TB: h.t, Base: h.URL(server) + "/STU3", HTTP: h.routes[server].client()}.WithToken(h.token)
}

// Await waits until a counter has risen by some amount.
func (h *Harness) Await(counter *atomic.Int64, rise int64, what string) {
	h.t.Helper()
	h.awaitValue(counter, counter.Load()+rise, what)
}

func (h *Harness) awaitValue(counter *atomic.Int64, want int64, what string) {
	h.t.Helper()
	require.Eventually(h.t, func() bool { return counter.Load() >= want || h.t.Failed() }, patience, 5*time.Millisecond, what)
	if h.t.Failed() {
		h.t.FailNow()
	}
}

// Progress waits for some more writes to succeed.
func (h *Harness) Progress() {
	h.t.Helper()
	h.Await(&h.acknowledged, 10+h.Random.Int64N(40), "writes must go on")
}

// Recover waits until every request now in hand has been answered, and every
// server has taken a new write. One record that stays locked holds it up.
func (h *Harness) Recover() {
	h.t.Helper()
	var before [clients]int64
	for client := range clients {
		before[client] = h.finished[client].Load()
	}
	for server := range Servers {
		h.Probe(server)
	}
	for client := range clients {
		h.awaitValue(&h.finished[client], before[client]+1, "every request must be answered")
	}
}

// Probe waits until a server has taken a new write.
func (h *Harness) Probe(server int) {
	h.Write(server, nhs.SyntheticNumber(h.Random.IntN(coldPatients)))
}

func (h *Harness) stop() {
	h.stopping.Store(true)
	h.working.Wait()
}
