package rest

import (
	"io"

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
)

var errOverloaded = rules.Refuse(rules.Unavailable, "the server is overloaded: try again shortly")

type limits struct {
	requests, bodies, adminBodies *semaphore.Weighted
}

func newLimits() limits {
	return limits{
		requests:    semaphore.NewWeighted(maxRequests),
		bodies:      semaphore.NewWeighted(maxBodyBytes),
		adminBodies: semaphore.NewWeighted(LargestBody),
	}
}

// held is what a call must give back.
type held struct {
	request bool
	bodies  *semaphore.Weighted
	bytes   int64
}

func (c *Call) admit() error {
	// Probes must be answered above all when the server is busy.
	if c.API.public() {
		return nil
	}
	if c.held.request = c.limits.requests.TryAcquire(1); !c.held.request {
		return errOverloaded
	}
	return nil
}

func (c *Call) release() {
	if c.held.request {
		c.limits.requests.Release(1)
	}
	if c.held.bytes > 0 {
		c.held.bodies.Release(c.held.bytes)
	}
}

// metered charges the call for a body's bytes as they arrive.
func (c *Call) metered(r io.Reader) io.Reader {
	if c.held.bodies = c.limits.bodies; c.Route.BodyLimit > bodyLimit {
		c.held.bodies = c.limits.adminBodies
	}
	return &meter{Reader: r, held: &c.held}
}

type meter struct {
	io.Reader
	held *held
	read int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	m.read += int64(n)
	if due := m.read - freeBodyBytes - m.held.bytes; due > 0 {
		if !m.held.bodies.TryAcquire(due) {
			return n, errOverloaded
		}
		m.held.bytes += due
	}
	return n, err
}
