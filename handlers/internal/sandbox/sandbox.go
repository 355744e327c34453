// Package sandbox wraps the real server in controls for other people's tests:
// they make tokens and patients, reset the store, provoke faults and list the
// requests. docs/guides/sandbox.md describes them.
package sandbox

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"raflag/handlers/token"
	"raflag/repository"
)

// drainTime is how long a reset waits for the requests in hand. A client that
// the last test left stalled must not hold up the next.
const drainTime = time.Second

// Config is what a sandbox is made from.
type Config struct {
	// Key signs its tokens.
	Key *token.Key
	// Demo says whether the first service has the demo's data.
	Demo bool
	// Open starts the real server on a new store, which is empty but for the
	// demo's data if that is asked for.
	Open func(ctx context.Context, demo bool, accessLog io.Writer) (Service, error)
}

// A Service is the real server, on a store that is thrown away.
type Service struct {
	Handler http.Handler
	Store   repository.Store
	// Discard stops all of its work, and has the store deleted.
	Discard func() error
}

// A Sandbox is an [http.Handler] for the controls and every API.
type Sandbox struct {
	config Config
	// changing lets one control at a time fill or replace the store.
	changing sync.Mutex

	mu      sync.RWMutex
	current *round
}

// A round holds everything that lasts from one reset to the next. A reset
// replaces the whole round, so no state in the store or in memory can be
// overlooked and leak into the next test.
type round struct {
	Service
	faults   faults
	requests requests
	inHand   sync.WaitGroup
	over     chan struct{}
}

// New returns a Sandbox. Closing it deletes its store.
func New(ctx context.Context, c Config) (_ *Sandbox, err error) {
	s := &Sandbox{config: c}
	if s.current, err = s.newRound(ctx, c.Demo); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Sandbox) newRound(ctx context.Context, demo bool) (_ *round, err error) {
	r := &round{over: make(chan struct{})}
	r.Service, err = s.config.Open(ctx, demo, &r.requests)
	return r, err
}

// join returns the current round, which will not end before leave is called.
func (s *Sandbox) join() (r *round, leave func()) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	s.current.inHand.Add(1)
	return s.current, s.current.inHand.Done
}

func (s *Sandbox) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	if request.URL.Path == prefix || strings.HasPrefix(request.URL.Path, prefix+"/") {
		s.serveControl(w, request)
		return
	}
	r, leave := s.join()
	defer leave()
	if f, found := r.faults.take(request); found {
		f.meet(r, w, request)
	} else {
		r.Handler.ServeHTTP(w, request)
	}
}

type resetOrder struct {
	Demo bool `json:"demo"`
}

// reset leaves the old round in place if a new one cannot be opened.
func (s *Sandbox) reset(ctx context.Context, order resetOrder) (struct{}, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	next, err := s.newRound(ctx, order.Demo)
	if err != nil {
		return struct{}{}, err
	}
	s.mu.Lock()
	last := s.current
	s.current = next
	s.mu.Unlock()
	return struct{}{}, last.end()
}

func (r *round) end() error {
	close(r.over)
	drained := make(chan struct{})
	go func() {
		r.inHand.Wait()
		close(drained)
	}()
	select {
	case <-drained:
	case <-time.After(drainTime):
	}
	return r.Discard()
}

// Close deletes the store. Call it once, when requests have stopped coming.
func (s *Sandbox) Close() error {
	s.changing.Lock()
	defer s.changing.Unlock()
	return s.current.end()
}
