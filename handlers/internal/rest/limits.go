package rest

import (
	"net/http"

	"raflag/handlers/internal/limit"
)

// The limits on work in progress. Past them the server answers 503 without
// queueing, and that is what bounds its memory.
const (
	maxRequests = 512
	// maxBodyBytes is shared by the bodies in hand. Parsed, they take several times
	// as much.
	maxBodyBytes = 8 << 20
	// maxReplyBytes is shared by the large replies that clients are still reading.
	maxReplyBytes, largeReply = 96 << 20, 256 << 10
)

type limits struct{ requests, bodies, largeBodies, replies *limit.Pool }

func newLimits() *limits {
	return &limits{
		requests:    limit.NewPool(maxRequests),
		bodies:      limit.NewPool(maxBodyBytes),
		largeBodies: limit.NewPool(LargestBody),
		replies:     limit.NewPool(maxReplyBytes),
	}
}

// admit counts a request among those in hand. A public GET is not counted, because
// health probes matter most when the server is busy.
func (l *limits) admit(shares *limit.Shares, a *API, r *Route) error {
	if a.Public() && r.Method == http.MethodGet {
		return nil
	}
	return shares.Take(l.requests, 1)
}

// forBody returns the pool for a body that may reach a size. One that could outgrow
// the usual pool uses another.
func (l *limits) forBody(size int) *limit.Pool {
	if size > maxBodyBytes {
		return l.largeBodies
	}
	return l.bodies
}

// hold counts a large reply until it is sent, so that slow readers cannot pin memory
// without end. The reply to a write is never refused, since the write has been made.
func (l *limits) hold(shares *limit.Shares, r *Route, reply *Reply) error {
	onlyRead := r.Method == http.MethodGet || r.Interaction == Search || reply.OnlyRead
	if !onlyRead || len(reply.Body) < largeReply {
		return nil
	}
	return shares.Take(l.replies, min(len(reply.Body), maxReplyBytes))
}
