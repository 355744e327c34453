package harness

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const (
	clients, hotPatients, coldPatients = 8, 3, 2000
	// hotFor is how many requests pass before other patients become the hot
	// ones, which keeps Lists within their limit.
	hotFor = 600
)

// work is one client. It stops as soon as the test has failed, since further
// requests would only bury the first failure.
func (h *Harness) work(client int) {
	random := rand.New(rand.NewPCG(h.Seed, uint64(client)+1))
	for !h.stopping.Load() && !h.t.Failed() {
		h.insist(h.choose(random), func() int { return random.IntN(Servers) })
		h.finished[client].Add(1)
		time.Sleep(h.Pause)
	}
}

func (h *Harness) choose(random *rand.Rand) request {
	n := int(h.Sent.Add(1))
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

// Write adds a Condition to a patient's record through one server, and tries
// until it is answered.
func (h *Harness) Write(server int, patient nhs.Number) {
	in := request{verb: create, id: fmt.Sprint("request-", h.Sent.Add(1)), patient: patient}
	h.insist(in, func() int { return server })
}

// Read asks one server for a patient's record, once. It returns how many
// Conditions that has, or false if the server said to try again.
func (h *Harness) Read(server int, patient nhs.Number) (conditions int, answered bool) {
	in, called := request{verb: read, id: "read", patient: patient}, time.Now()
	out := h.try(server, in)
	if out.answered() {
		h.note(in, out, called)
	}
	return len(out.seen.conditions), out.answered()
}

// insist repeats a request, under one id, until it has an answer that is not
// "try again".
func (h *Harness) insist(in request, server func() int) {
	called := time.Now()
	out := h.try(server(), in)
	for !out.answered() && time.Since(called) < patience && !h.t.Failed() {
		h.Retries.Add(1)
		time.Sleep(20 * time.Millisecond)
		out = h.try(server(), in)
	}
	if !out.answered() && !h.t.Failed() {
		h.t.Errorf("%s, for %s, had no answer in %v", in.id, in.patient, patience)
	}
	h.note(in, out, called)
}

// try sends a request once. A 503 or a broken connection counts as no answer.
func (h *Harness) try(server int, in request) response {
	reply, err := send(h.Client(server).With("X-Request-ID", in.id), in)
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		h.t.Errorf("%s hung: %v", in.id, err)
	}
	if err != nil || reply.Status == http.StatusServiceUnavailable {
		return response{}
	}
	return interpret(in, reply)
}

// note adds a request that has just ended to the history.
func (h *Harness) note(in request, out response, called time.Time) {
	op := porcupine.Operation{Input: in, Call: int64(called.Sub(h.began)), Output: out, Return: int64(time.Since(h.began))}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.history = append(h.history, op)
	if out.created != "" {
		h.created[in.patient] = append(h.created[in.patient], out.created)
	}
	if in.verb != read && out.succeeded() {
		h.acknowledged.Add(1)
	}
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
			if entry.Text("deleted") != "true" {
				ref, _ := schemas.ParseRef(entry.Text("item.reference"))
				out.listed = append(out.listed, ref.ID)
			}
		}
	}
	slices.Sort(out.seen.conditions)
	slices.Sort(out.listed)
	return out
}
