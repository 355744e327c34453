// Package hooks plays a subscriber: a receiver of notifications, on loopback.
package hooks

import (
	"cmp"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
)

// CloudEvents is the payload that asks for events.
const CloudEvents = "application/cloudevents+json"

// An Event is the body of a notification.
type Event struct {
	ID, Source, Type, Subject, DataRef string
	Time                               time.Time
}

// A Call is one request to the receiver.
type Call struct {
	Event  // zero if there was no body
	Header http.Header
	Body   []byte
	At     time.Time
	From   string // the sender's address and port
	Status int    // of the answer
}

// A Receiver keeps every call, by its path.
type Receiver struct {
	*httptest.Server

	mu       sync.Mutex
	calls    map[string][]Call
	statuses map[string]int
}

// Start runs a receiver until the test ends.
func Start(tb testing.TB) *Receiver {
	tb.Helper()
	return StartAt(tb, "127.0.0.1")
}

// StartAt is [Start] on another address of this host.
func StartAt(tb testing.TB, ip string) *Receiver {
	tb.Helper()
	listener, err := net.Listen("tcp", ip+":0")
	require.NoError(tb, err)
	r := &Receiver{calls: map[string][]Call{}, statuses: map[string]int{}}
	r.Server = &httptest.Server{Listener: listener, Config: &http.Server{Handler: r, ReadHeaderTimeout: time.Minute}}
	r.Start()
	tb.Cleanup(r.Close)
	return r
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(request.Body)
	if err != nil {
		return // its sender has died
	}
	call := Call{Header: request.Header, Body: body, At: time.Now(), From: request.RemoteAddr}
	_ = json.Unmarshal(body, &call.Event) // the tests look at what they need

	r.mu.Lock()
	defer r.mu.Unlock()
	call.Status = cmp.Or(r.statuses[request.URL.Path], http.StatusNoContent)
	r.calls[request.URL.Path] = append(r.calls[request.URL.Path], call)
	w.Header().Set("Location", "/redirected")
	w.WriteHeader(call.Status)
}

// Answer sets the status for a path. A redirect leads to /redirected.
func (r *Receiver) Answer(path string, status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.statuses[path] = status
}

// Calls returns the calls to a path so far.
func (r *Receiver) Calls(path string) []Call {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.calls[path])
}

// Await returns the calls that a path has accepted, once there are at least n.
func (r *Receiver) Await(tb testing.TB, path string, n int) (accepted []Call) {
	tb.Helper()
	require.Eventually(tb, func() bool {
		accepted = slices.DeleteFunc(r.Calls(path), func(c Call) bool { return c.Status != http.StatusNoContent })
		return len(accepted) >= n
	}, time.Minute, 2*time.Millisecond, "%s must get %d notifications", path, n)
	return accepted
}

// Subscription returns one that asks for events at a path. Its JSON is the same
// in STU3 and R4.
func (r *Receiver) Subscription(path, criteria string) *schemas.Element {
	return schemas.New("Subscription").Set("status", "requested").Set("reason", "A test").Set("criteria", criteria).
		Set("channel.type", "rest-hook").Set("channel.endpoint", r.URL+path).Set("channel.payload", CloudEvents)
}
