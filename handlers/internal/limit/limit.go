// Package limit bounds what a server has in hand at once, and so its memory.
//
// A [Pool] is an amount that all requests share. Each request keeps the parts that
// it has taken in its own [Shares], and gives them all back when it ends.
package limit

import (
	"context"
	"io"
	"time"

	"golang.org/x/sync/semaphore"

	"raflag/rules"
)

// ErrOverloaded refuses a request for which a pool has too little left.
var ErrOverloaded = rules.Refuse(rules.Unavailable, "the server is overloaded: try again shortly")

// queueTime is the longest that [Shares.Await] waits.
const queueTime = 10 * time.Second

// A Pool is an amount of something, such as requests or bytes.
type Pool struct{ free *semaphore.Weighted }

// NewPool returns a pool of a size.
func NewPool(size int) *Pool { return &Pool{semaphore.NewWeighted(int64(size))} }

// Shares are the parts of pools that one request holds. The zero value holds none.
// They are for one goroutine at a time.
type Shares struct{ held []share }

type share struct {
	pool *Pool
	n    int64
}

// Take takes n from a pool if that much is free now, or returns [ErrOverloaded].
func (s *Shares) Take(pool *Pool, n int) error {
	if !pool.free.TryAcquire(int64(n)) {
		return ErrOverloaded
	}
	s.held = append(s.held, share{pool, int64(n)})
	return nil
}

// Await is like [Shares.Take], but waits a while for its turn. It suits requests
// that are small to send and large to answer, since they cost little as they wait.
func (s *Shares) Await(ctx context.Context, pool *Pool, n int) error {
	ctx, cancel := context.WithTimeout(ctx, queueTime)
	defer cancel()
	if pool.free.Acquire(ctx, int64(n)) != nil {
		return ErrOverloaded
	}
	s.held = append(s.held, share{pool, int64(n)})
	return nil
}

// Release gives back all that has been taken.
func (s *Shares) Release() {
	for _, held := range s.held {
		held.pool.free.Release(held.n)
	}
	s.held = nil
}

// meterStep is how many bytes a meter takes at a time, so that a body that is sent
// a byte at a time holds few shares. The first step is free.
const meterStep = 16 << 10

// Meter returns a reader that takes from a pool the bytes that it reads, as they
// arrive. It fails with [ErrOverloaded] once the pool is empty.
func (s *Shares) Meter(r io.Reader, pool *Pool) io.Reader {
	return &meter{source: r, shares: s, pool: pool, paid: meterStep}
}

type meter struct {
	source     io.Reader
	shares     *Shares
	pool       *Pool
	read, paid int
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.source.Read(p)
	m.read += n
	if m.read > m.paid {
		due := (m.read - m.paid + meterStep - 1) / meterStep * meterStep
		if err := m.shares.Take(m.pool, due); err != nil {
			return n, err
		}
		m.paid += due
	}
	return n, err
}
