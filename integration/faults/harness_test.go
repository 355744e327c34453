package faults

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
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
	"raflag/integration/mongotest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

var (
	long = flag.Bool("long", false, "repeat each fault many times")
	seed = flag.Uint64("seed", 1, "the seed of the clients' choices and the faults' timing")

	raflag program.Binary
)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "raflag")
	if err == nil {
		if raflag, err = program.Build(dir); err == nil {
			m.Run()
		}
		err = errors.Join(err, mongotest.Stop(), os.RemoveAll(dir))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func rounds(short, many int) int {
	if *long {
		return many
	}
	return short
}

const (
	clients, hotPatients, coldPatients = 8, 3, 2000
	// hotFor is how many requests pass before other patients become the hot
	// ones, which keeps Lists within their limit.
	hotFor = 600
)

// A harness is two servers on one store, and clients at work on them.
type harness struct {
	t          *testing.T
	binary     program.Binary
	storage    server.Storage
	serversURI string
	token      string
	random     *rand.Rand // for the faults
	servers    [2]atomic.Pointer[program.Server]
	follower   follower
	subscriber *hooks.Receiver

	began    time.Time
	stopping atomic.Bool
	working  sync.WaitGroup

	sent, retries, acknowledged atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
	created map[nhs.Number][]string
}

// start runs the servers and the clients. The servers reach the store as they
// are told to, and the checks reach it directly.
func start(t *testing.T, binary program.Binary, direct server.Storage, serversURI string) *harness {
	t.Helper()
	h := &harness{
		t: t, binary: binary, storage: direct, subscriber: hooks.Start(t),
		token:  binary.Run(t, "token", "--data", direct.Data, "--ttl", "24h", "--scope", "user/*.write system/*.read"),
		random: rand.New(rand.NewPCG(*seed, 0)), began: time.Now(), created: map[nhs.Number][]string{}, serversURI: serversURI,
	}
	for i := range h.servers {
		h.serve(i)
	}
	h.subscribe()
	h.follow()
	for client := range clients {
		h.working.Go(func() { h.work(client) })
	}
	t.Cleanup(h.stop)
	h.progress()
	return h
}

func (h *harness) serve(i int) {
	h.servers[i].Store(h.binary.Serve(h.t, "--data", h.storage.Data, "--mongo-uri="+h.serversURI, "--notify-allow", h.subscriber.URL))
}

func (h *harness) client(server int) fhir.Client {
	return fhir.Client{TB: h.t, Base: h.servers[server].Load().URL + "/STU3"}.WithToken(h.token)
}

// await waits until a counter has risen by some amount.
func (h *harness) await(counter *atomic.Int64, rise int64, what string) {
	h.t.Helper()
	want := counter.Load() + rise
	require.Eventually(h.t, func() bool { return counter.Load() >= want }, 2*time.Minute, time.Millisecond, what)
}

// progress waits for some more writes to succeed.
func (h *harness) progress() {
	h.t.Helper()
	h.await(&h.acknowledged, 10+h.random.Int64N(40), "writes must go on")
}

func (h *harness) stop() {
	h.stopping.Store(true)
	h.working.Wait()
}

func (h *harness) work(client int) {
	random := rand.New(rand.NewPCG(*seed, uint64(client)+1))
	for !h.stopping.Load() {
		in, called := h.choose(random), time.Since(h.began)
		out := h.insist(random, in)

		h.mu.Lock()
		h.history = append(h.history, porcupine.Operation{ClientId: client, Input: in, Call: int64(called), Output: out, Return: int64(time.Since(h.began))})
		if out.created != "" {
			h.created[in.patient] = append(h.created[in.patient], out.created)
		}
		h.mu.Unlock()
		if in.verb != read && out.status < 300 {
			h.acknowledged.Add(1)
		}
	}
}

func (h *harness) choose(random *rand.Rand) request {
	n := int(h.sent.Add(1))
	in := request{id: fmt.Sprint("request-", n), patient: nhs.SyntheticNumber(random.IntN(coldPatients))}
	if random.IntN(3) > 0 {
		in.patient = nhs.SyntheticNumber(coldPatients + n/hotFor*hotPatients + random.IntN(hotPatients))
	}
	in.verb = []verb{create, create, create, remove, remove, replace, consent, read, read, read}[random.IntN(10)]

	h.mu.Lock()
	defer h.mu.Unlock()
	// One of the latest few, so that clients race to remove the same one.
	removes := in.verb == remove || in.verb == replace
	if known := h.created[in.patient]; removes && len(known) > 0 {
		in.condition = known[len(known)-1-random.IntN(min(len(known), 3))]
	} else if removes {
		in.verb = create
	}
	return in
}

// insist repeats a request, under one id and on either server, until it has an
// answer that is not "try again".
func (h *harness) insist(random *rand.Rand, in request) response {
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline) && !h.t.Failed(); time.Sleep(20 * time.Millisecond) {
		reply, err := send(h.client(random.IntN(len(h.servers))).With("X-Request-ID", in.id), in)
		if err == nil && reply.Status != http.StatusServiceUnavailable {
			return interpret(in, reply)
		}
		if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
			h.t.Errorf("%s hung: %v", in.id, err)
		}
		h.retries.Add(1)
	}
	h.t.Errorf("%s was never answered", in.id)
	return response{}
}

func send(c fhir.Client, in request) (*fhir.Reply, error) {
	condition := synthetic.Condition(in.patient, synthetic.Vision, "")
	switch in.verb {
	case create:
		return c.Try(http.MethodPost, "/Condition", c.Print(condition))
	case remove:
		return c.At("1").Try(http.MethodPut, "/Condition/"+in.condition, c.Print(synthetic.Removal(condition, in.id)))
	case replace:
		bundle := schemas.New("Bundle").Set("type", "transaction")
		bundle.Add("entry").Put("resource", condition).Set("request.method", http.MethodPost).Set("request.url", "Condition")
		bundle.Add("entry").Put("resource", synthetic.Removal(condition, in.id)).
			Set("request.method", http.MethodPut).Set("request.url", "Condition/"+in.condition).Set("request.ifMatch", `W/"1"`)
		return c.Try(http.MethodPost, "", c.Print(bundle))
	case consent:
		return c.Try(http.MethodPost, "/Consent", c.Print(synthetic.Consent(in.patient)))
	default:
		return c.Try(http.MethodGet, "/$rarecord?patient="+string(in.patient), nil)
	}
}

func interpret(in request, reply *fhir.Reply) response {
	out := response{status: reply.Status}
	if in.verb == create && reply.Status == http.StatusCreated {
		out.created = reply.Resource.ID()
	}
	if in.verb == replace {
		out.created = reply.Resource.Get("entry.resource").ID()
		return out
	}
	for _, resource := range reply.Resource.All("entry.resource") {
		out.seen.consented = out.seen.consented || resource.Type() == "Consent"
		if resource.Type() == "Condition" {
			out.seen.conditions = append(out.seen.conditions, resource.ID())
		}
		for _, entry := range resource.All("entry") {
			if ref, _ := schemas.ParseRef(entry.Text("item.reference")); entry.Text("deleted") != "true" {
				out.listed = append(out.listed, ref.ID)
			}
		}
	}
	slices.Sort(out.seen.conditions)
	slices.Sort(out.listed)
	return out
}
