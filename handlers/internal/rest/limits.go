package rest

import (
	"context"
	"io"
	"net/http"
	"time"

	"golang.org/x/sync/semaphore"

	"raflag/rules"
)

// What the server takes on at once. Past these it answers 503 without queueing,
// which is what bounds its memory.
const (
	maxRequests = 512
	// maxBodyBytes is shared by the bodies in hand, beyond freeBodyBytes of
	// each. Parsed, they take several times as much.
	maxBodyBytes  = 8 << 20
	freeBodyBytes = 16 << 10
	// maxReplyBytes is shared by the large replies that clients are still reading.
	maxReplyBytes, largeReply = 96 << 20, 256 << 10
)

// Clinic lists and Bundles are small to send and large to answer. Past these,
// they wait their turn for a while.
const (
	maxPatientsInHand = 2 * rules.MaxPatients
	maxEntriesInHand  = 4 * maxEntries
	queueTime         = 10 * time.Second
)

var errOverloaded = rules.Refuse(rules.Unavailable, "the server is overloaded: try again shortly")

type limits struct {
	requests, bodies, largeBodies *semaphore.Weighted
	replies, patients, entries    *semaphore.Weighted
}

func newLimits() limits {
	return limits{
		requests:    semaphore.NewWeighted(maxRequests),
		bodies:      semaphore.NewWeighted(maxBodyBytes),
		largeBodies: semaphore.NewWeighted(LargestBody),
		replies:     semaphore.NewWeighted(maxReplyBytes),
		patients:    semaphore.NewWeighted(maxPatientsInHand),
		entries:     semaphore.NewWeighted(maxEntriesInHand),
	}
}

// A share is a part of a limit, which a call gives back when it ends.
type share struct {
	limit *semaphore.Weighted
	n     int64
}

// take takes a share if it is free now.
func (c *Call) take(limit *semaphore.Weighted, n int64) error {
	if !limit.TryAcquire(n) {
		return errOverloaded
	}
	c.held = append(c.held, share{limit, n})
	return nil
}

// await takes a share, and waits a while for it.
func (c *Call) await(limit *semaphore.Weighted, n int) error {
	ctx, cancel := context.WithTimeout(c.Context, queueTime)
	defer cancel()
	if limit.Acquire(ctx, int64(n)) != nil {
		return errOverloaded
	}
	c.held = append(c.held, share{limit, int64(n)})
	return nil
}

func (c *Call) release() {
	for _, s := range c.held {
		s.limit.Release(s.n)
	}
}

func (c *Call) admit() error {
	// Probes must be answered above all when the server is busy.
	if c.API.public() && c.Route.Method == http.MethodGet {
		return nil
	}
	return c.take(c.limits.requests, 1)
}

// hold charges the call for a large reply, so that slow readers cannot pin memory
// without end. What has been written must be answered all the same.
func (c *Call) hold(reply *Reply) error {
	if len(reply.Body) < largeReply || c.Route.Method != http.MethodGet && c.Route.Interaction != Search && !c.onlyRead {
		return nil
	}
	return c.take(c.limits.replies, min(int64(len(reply.Body)), maxReplyBytes))
}

// metered charges the call for a body's bytes as they arrive.
func (c *Call) metered(r io.Reader) io.Reader {
	m := &meter{Reader: r, call: c, limit: c.limits.bodies, paid: freeBodyBytes}
	if c.Route.BodyLimit > maxBodyBytes {
		m.limit = c.limits.largeBodies
	}
	return m
}

type meter struct {
	io.Reader
	call       *Call
	limit      *semaphore.Weighted
	read, paid int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	if m.read += int64(n); m.read > m.paid {
		// In steps, so that a body sent a byte at a time holds few shares.
		due := (m.read - m.paid + freeBodyBytes - 1) / freeBodyBytes * freeBodyBytes
		if err := m.call.take(m.limit, due); err != nil {
			return n, err
		}
		m.paid += due
	}
	return n, err
}
