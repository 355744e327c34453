package sandbox

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"raflag/handlers/internal/rest"
	"raflag/repository"
)

type faultKind string

const (
	unavailable faultKind = "unavailable"
	lostAnswer  faultKind = "lost-answer"
	delay       faultKind = "delay"
)

const (
	mostFaults   = 1000
	longestDelay = 5 * time.Minute
)

var methods = []string{
	http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions,
}

type faultOrder struct {
	Method string    `json:"method"`
	Path   string    `json:"path"`
	Fault  faultKind `json:"fault"`
	Times  *int      `json:"times"`
	MS     *int      `json:"ms"`
}

// A fault waits for requests that match it.
type fault struct {
	method, path string
	kind         faultKind
	left         int
	delay        time.Duration
}

func (o faultOrder) check() (fault, error) {
	f := fault{method: strings.ToUpper(o.Method), path: cmp.Or(o.Path, "/"), kind: o.Fault, left: *cmp.Or(o.Times, new(1))}
	switch {
	case f.kind != unavailable && f.kind != lostAnswer && f.kind != delay:
		return f, mistake("fault", "must be %s, %s or %s", unavailable, lostAnswer, delay)
	case f.method != "" && !slices.Contains(methods, f.method):
		return f, mistake("method", "must be one of %s", strings.Join(methods, ", "))
	case !strings.HasPrefix(f.path, "/") || strings.ContainsAny(f.path, "?#*"):
		return f, mistake("path", "must be the start of a path, such as /STU3/Flag, with no query or wildcard")
	case strings.HasPrefix(f.path, prefix):
		return f, mistake("path", "names the controls, which never meet a fault")
	case f.left < 1:
		return f, mistake("times", "must be 1 or more")
	case f.kind != delay && o.MS != nil:
		return f, mistake("ms", "goes only with the fault %s", delay)
	case f.kind != delay:
		return f, nil
	case o.MS == nil || *o.MS < 1 || *o.MS > int(longestDelay.Milliseconds()):
		return f, mistake("ms", "must be from 1 to %d", longestDelay.Milliseconds())
	}
	f.delay = time.Duration(*o.MS) * time.Millisecond
	return f, nil
}

// matches passes over health checks and preflights unless the fault names them.
// They come unbidden, and would use up a fault that was meant for the test.
func (f fault) matches(r *http.Request) bool {
	if probe := r.URL.Path == "/healthz" || r.URL.Path == "/readyz"; probe && f.path != r.URL.Path {
		return false
	}
	return strings.HasPrefix(r.URL.Path, f.path) && (f.method == r.Method || f.method == "" && r.Method != http.MethodOptions)
}

// faults are those still to be met, in the order that they were added.
type faults struct {
	mu      sync.Mutex
	waiting []fault
}

func (s *Sandbox) addFault(_ context.Context, order faultOrder) (struct{}, error) {
	f, err := order.check()
	if err != nil {
		return struct{}{}, err
	}
	r, leave := s.join()
	defer leave()
	return struct{}{}, r.faults.add(f)
}

func (all *faults) add(f fault) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.waiting) >= mostFaults {
		return mistake("fault", "would be over the limit of %d that wait at once: reset to clear them", mostFaults)
	}
	all.waiting = append(all.waiting, f)
	return nil
}

// take uses up one turn of the first fault that matches.
func (all *faults) take(r *http.Request) (f fault, found bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	i := slices.IndexFunc(all.waiting, func(f fault) bool { return f.matches(r) })
	if i < 0 {
		return f, false
	}
	all.waiting[i].left--
	f = all.waiting[i]
	if f.left == 0 {
		all.waiting = slices.Delete(all.waiting, i, i+1)
	}
	return f, true
}

var errOutage = fmt.Errorf("%w, as a fault of the sandbox", repository.ErrUnavailable)

// meet serves a request that has met the fault.
func (f fault) meet(r *round, w http.ResponseWriter, request *http.Request) {
	if f.kind == unavailable {
		// The server itself refuses, so the answer and the log are the real ones.
		r.Handler.ServeHTTP(w, rest.FailWith(request, errOutage))
		return
	}

	// The work is done first, and only its answer is late. So a client that
	// gives up cannot tell what happened, and a test always can.
	answer := &heldAnswer{header: http.Header{}}
	r.Handler.ServeHTTP(answer, request)
	if f.kind == lostAnswer {
		panic(http.ErrAbortHandler) // how net/http is told to drop the connection
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(f.delay + time.Minute))
	select {
	case <-time.After(f.delay):
	case <-r.over:
	case <-request.Context().Done():
	}
	maps.Copy(w.Header(), answer.header)
	w.WriteHeader(cmp.Or(answer.status, http.StatusOK))
	_, _ = answer.WriteTo(w) // fails only if the client has gone
}

// A heldAnswer is an [http.ResponseWriter] that sends nothing.
type heldAnswer struct {
	bytes.Buffer
	header http.Header
	status int
}

func (a *heldAnswer) Header() http.Header    { return a.header }
func (a *heldAnswer) WriteHeader(status int) { a.status = status }
