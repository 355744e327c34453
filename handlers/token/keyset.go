package token

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxKeyAge bounds how long a key at a URL outlives its withdrawal.
	maxKeyAge = 10 * time.Minute
	// fetchPause is the rest between the fetches that requests prompt. A stranger
	// can prompt one, so it spares the keys' owner, and is all that a stranger
	// can delay a new key by.
	fetchPause = 5 * time.Second
	// maxWaiters keeps a slow owner of keys from tying up the server's requests.
	maxWaiters = 64
)

// A keySet is someone's public keys, kept in step with a file or a URL. If those
// cannot be read, or have no usable key, the last good keys stay.
type keySet struct {
	source string // empty if the keys never change
	issuer string // that a discovery document must name; empty if none may be followed
	log    *slog.Logger

	// current is replaced only if the keys' text has changed.
	current atomic.Pointer[keyList]

	// loading is held throughout a load, so that old keys never replace newer.
	loading sync.Mutex
	text    []byte

	mu        sync.Mutex
	address   string        // of the keys themselves: source, or where that leads
	expires   time.Time     // when to fetch before believing current
	nextFetch time.Time     // when a request may prompt a fetch
	fetching  chan struct{} // closed when the fetch in hand ends
	waiters   int
}

func newKeySet(source, issuer string, log *slog.Logger) *keySet {
	return &keySet{source: source, address: source, issuer: issuer, log: log}
}

// signed reports whether one of the keys signed a JWT. Before it says no, it
// looks for newly published keys.
func (s *keySet) signed(ctx context.Context, j *jws) bool {
	known := s.current.Load()
	if known.signed(j) {
		return true
	}
	s.refresh(ctx)
	latest := s.current.Load()
	return latest != known && latest.signed(j)
}

// refreshIfOld is for keys that nothing refreshes in the background.
func (s *keySet) refreshIfOld(ctx context.Context) {
	s.mu.Lock()
	old := !time.Now().Before(s.expires)
	s.mu.Unlock()
	if old {
		s.refresh(ctx)
	}
}

// expire has the keys fetched when they are next needed.
func (s *keySet) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.expires, s.nextFetch = time.Time{}, time.Time{}
}

// refresh waits for a fetch of the keys, unless one has only just ended.
func (s *keySet) refresh(ctx context.Context) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fetching == nil && isURL(s.address) && !time.Now().Before(s.nextFetch) {
		s.fetching = make(chan struct{})
		go s.fetch(context.WithoutCancel(ctx), s.address) // for all who wait, though this caller leave
	}
	fetched := s.fetching
	if fetched == nil || s.waiters >= maxWaiters {
		return
	}
	s.waiters++
	s.mu.Unlock()
	select {
	case <-fetched:
	case <-ctx.Done():
	}
	s.mu.Lock()
	s.waiters--
}

func (s *keySet) fetch(ctx context.Context, address string) {
	s.report(s.load(ctx, address))
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.fetching)
	s.fetching, s.nextFetch = nil, time.Now().Add(fetchPause)
}

// follow reloads keys at a URL now and then, until ctx ends.
func (s *keySet) follow(ctx context.Context) {
	for ticks := time.Tick(maxKeyAge); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		s.mu.Lock()
		remote := isURL(s.address)
		s.mu.Unlock()
		if remote {
			s.report(s.load(ctx, s.source))
		}
	}
}

func (s *keySet) report(err error) {
	if err != nil {
		s.log.Error("the keys could not be refreshed, so any that are known stay in use", "error", err)
	}
}

// load reads the keys at an address, or those that a discovery document there
// points to.
func (s *keySet) load(ctx context.Context, address string) (err error) {
	s.loading.Lock()
	defer s.loading.Unlock()
	defer func() {
		if err != nil {
			err = fmt.Errorf("read the JWKS %s: %w", redacted(address), err)
		}
	}()

	for mayFollow := s.issuer != ""; ; mayFollow = false {
		text, age, err := readSource(ctx, address)
		if err != nil {
			return err
		}
		document, err := parseKeyDocument(text)
		switch {
		case err != nil:
			return err
		case document.Keys != nil || document.JWKSURI == "":
			return s.adopt(document, text, address, age)
		case !mayFollow:
			return fmt.Errorf("it is a discovery document: name its jwks_uri, %q", document.JWKSURI)
		case document.Issuer != s.issuer:
			return fmt.Errorf("it is the discovery document of the issuer %q, not of %q", document.Issuer, s.issuer)
		case !mayLead(address, document.JWKSURI):
			return fmt.Errorf("its jwks_uri must be an HTTPS URL, not %q", document.JWKSURI)
		}
		address = document.JWKSURI
	}
}

func (s *keySet) adopt(document keyDocument, text []byte, address string, age time.Duration) error {
	if !bytes.Equal(text, s.text) {
		list, err := document.list()
		if err != nil {
			return err
		}
		s.text = text
		s.current.Store(list)
		s.log.Info("read keys", "from", redacted(address), "ids", list.ids(), "passed_over", list.passedOver)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.address, s.expires = address, time.Now().Add(age)
	return nil
}
