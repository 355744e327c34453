package server

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

// A server that is told to stop has ended within 20 s, whatever its clients do.
const (
	// finishTime is how long the requests in hand may run. It is longer than any
	// one write can take.
	finishTime = 14 * time.Second
	// answerTime is how long they then have to say what they left undone, as a
	// batch does for each entry that it did not reach.
	answerTime = 3 * time.Second
)

// A drain stops an HTTP server, gently at first.
type drain struct {
	server *http.Server
	log    *slog.Logger
	cancel context.CancelFunc // ends the context of every request
	// inHand also counts requests whose connection has been taken over, which
	// [http.Server.Shutdown] does not wait for.
	inHand atomic.Int64
}

// newDrain prepares a server that has yet to start.
func newDrain(ctx context.Context, server *http.Server, log *slog.Logger) *drain {
	requests, cancel := context.WithCancel(context.WithoutCancel(ctx))
	d, handler := &drain{server: server, log: log, cancel: cancel}, server.Handler
	server.BaseContext = func(net.Listener) context.Context { return requests }
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		d.inHand.Add(1)
		defer d.inHand.Add(-1)
		handler.ServeHTTP(w, r)
	})
	return d
}

// Close returns once every request has ended or been cut off. A client that had
// to be cut off is no failure of the server's.
func (d *drain) Close() error {
	finished := d.wait(finishTime)
	d.cancel()
	if !finished && !d.wait(answerTime) {
		d.log.Warn("cutting off the requests that have not ended", "requests", d.inHand.Load())
	}
	return d.server.Close()
}

// wait stops the listening, and reports whether all requests ended in time.
func (d *drain) wait(limit time.Duration) bool {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	_ = d.server.Shutdown(ctx) // ctx says whether it timed out
	for d.inHand.Load() > 0 && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	return ctx.Err() == nil
}
