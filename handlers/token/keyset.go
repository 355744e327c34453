package token

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// fetchPause is the least time between fetches that are caused by requests.
	// Anyone can cause a fetch by sending a token with an unknown key, so the
	// pause protects the server that publishes the keys. It is also the longest
	// that such requests can delay our learning of a new key.
	fetchPause = 5 * time.Second
	// retryPause is the rest after a fetch in the background has failed.
	retryPause = 15 * time.Second
	// maxWaiters keeps a slow owner of keys from tying up the server's requests.
	maxWaiters = 64
)

// ErrKeysUnavailable means that a signature could not be judged, because the keys
// that might have made it could not be fetched. The sender should try again.
var ErrKeysUnavailable = errors.New("the keys that would check the signature could not be fetched in time: try again shortly")

// A keySet holds the public keys of an issuer or a client, and keeps them in
// step with a file or a URL. If that source cannot be read, the last good keys
// stay in use: an issuer's indefinitely, and a client's for their [lifetime].
type keySet struct {
	source string // empty if the keys never change
	// issuer is the name that a discovery document must give. If it is empty,
	// discovery documents are not followed.
	issuer string
	// ofClient is true for a client's keys. A client that publishes no usable key
	// has withdrawn them all. If an issuer does so, it is treated as a mistake
	// and the old keys stay, since otherwise every user would be shut out.
	ofClient bool
	log      *slog.Logger

	// current is replaced only if the keys' text has changed.
	current atomic.Pointer[keyList]

	// loading is held throughout a load, so that old keys never replace newer.
	loading sync.Mutex
	text    []byte

	mu        sync.Mutex
	address   string    // of the keys themselves: source, or where that leads
	staleAt   time.Time // when to fetch before believing current
	uselessAt time.Time // when to stop believing it, even if that fetch fails
	nextFetch time.Time // when any request may prompt a fetch
	failing   bool      // whether the last fetch that a request prompted failed
	fetching  *fetch    // nil if there is none in hand
	waiters   int
}

// A fetch is one reading of keys, which several requests may wait for.
type fetch struct {
	done      chan struct{}
	succeeded bool // read it only once done is closed
}

func newKeySet(source, issuer string, log *slog.Logger) *keySet {
	return &keySet{source: source, address: source, issuer: issuer, log: log}
}

// issuerSigned reports whether one of an issuer's keys signed a JWT. Before it says
// no, it looks for newly published keys.
func (s *keySet) issuerSigned(ctx context.Context, j *jws) (bool, error) {
	known := s.current.Load()
	if known.signed(j) {
		return true, nil
	}
	if _, err := s.refresh(ctx, false); err != nil {
		return false, err
	}
	latest := s.current.Load()
	return latest != known && latest.signed(j), nil
}

// clientSigned is issuerSigned for a client's keys, which nothing refreshes in the
// background, and which may be used only within their lifetime.
func (s *keySet) clientSigned(ctx context.Context, j *jws) (bool, error) {
	stale, _, _ := s.standing()
	known := s.current.Load()
	signed := known.signed(j)
	if s.source == "" || signed && !stale {
		return signed, nil
	}

	// If a stale key made the signature, the request comes from the client itself
	// and not from a stranger. The fetch is then urgent, and need not wait for
	// fetchPause.
	fetched, err := s.refresh(ctx, signed)
	if err != nil {
		return false, err
	}
	_, useless, failing := s.standing()
	if latest := s.current.Load(); latest != known {
		signed = latest.signed(j)
	}
	if !fetched && useless && (signed || failing) {
		return false, ErrKeysUnavailable
	}
	return signed, nil
}

// standing says how far the keys in hand can be believed now.
func (s *keySet) standing() (stale, useless, failing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	return !now.Before(s.staleAt), !now.Before(s.uselessAt), s.failing
}

// expire has the keys fetched when they are next needed.
func (s *keySet) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.staleAt, s.nextFetch = time.Time{}, time.Time{}
}

// refresh waits for a fetch of the keys, and reports whether it succeeded. It
// does not start a fetch within fetchPause of the last one, unless urgent is
// set and the last one succeeded. It returns [ErrKeysUnavailable] if too many
// callers are waiting already, or if ctx ends first.
func (s *keySet) refresh(ctx context.Context, urgent bool) (bool, error) {
	f, err := s.join(ctx, urgent)
	if f == nil {
		return false, err
	}
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.waiters--
	}()
	select {
	case <-f.done:
		return f.succeeded, nil
	case <-ctx.Done():
		return false, ErrKeysUnavailable
	}
}

// join counts the caller among those who wait for a fetch, and starts one if it is
// due. It returns nil if there is nothing to wait for, or no room.
func (s *keySet) join(ctx context.Context, urgent bool) (*fetch, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	due := urgent && !s.failing || !time.Now().Before(s.nextFetch)
	if s.fetching == nil && due && isURL(s.address) {
		s.fetching = &fetch{done: make(chan struct{})}
		go s.run(context.WithoutCancel(ctx), s.fetching, s.address) // others may wait for it after this caller has left
	}
	switch {
	case s.fetching == nil:
		return nil, nil
	case s.waiters >= maxWaiters:
		return nil, ErrKeysUnavailable
	}
	s.waiters++
	return s.fetching, nil
}

func (s *keySet) run(ctx context.Context, f *fetch, address string) {
	err := s.load(ctx, address)
	s.report(err)
	s.mu.Lock()
	defer s.mu.Unlock()
	f.succeeded, s.failing = err == nil, err != nil
	s.fetching = nil
	s.nextFetch = time.Now().Add(fetchPause)
	close(f.done)
}

// follow reloads keys at a URL now and then, until ctx ends.
func (s *keySet) follow(ctx context.Context) {
	for pause := maxKeyAge; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		s.mu.Lock()
		remote := isURL(s.address)
		s.mu.Unlock()
		pause = maxKeyAge
		if !remote {
			continue
		}
		if err := s.load(ctx, s.source); err != nil {
			s.report(err)
			pause = retryPause
		}
	}
}

func (s *keySet) report(err error) {
	if err != nil {
		s.log.Error("the keys could not be refreshed", "error", err)
	}
}
