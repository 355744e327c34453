package harness

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"
)

// hangTime is how long a server may take over one request. Its own limits come
// to well under this.
const hangTime = 45 * time.Second

var errWithdrawn = errors.New("the server has been withdrawn")

// A route is the clients' way to one server. It can be closed, as a load balancer
// gives up on a server that has gone silent.
type route struct {
	transport *http.Transport

	mu          sync.Mutex
	closed      bool
	connections []net.Conn
}

func (r *route) open() { r.transport = &http.Transport{MaxIdleConnsPerHost: 64, DialContext: r.dial} }

func (r *route) client() *http.Client { return &http.Client{Transport: r.transport, Timeout: hangTime} }

func (r *route) dial(ctx context.Context, network, address string) (net.Conn, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil, errWithdrawn
	}
	connection, err := new(net.Dialer).DialContext(ctx, network, address)
	if err == nil {
		r.connections = append(r.connections, connection)
	}
	return connection, err
}

// Withdraw makes the clients give up on a server, and retry on the other, until
// restore is called. The server may still carry out the requests that it had.
func (h *Harness) Withdraw(server int) (restore func()) {
	r := &h.routes[server]
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, connection := range r.connections {
		_ = connection.Close() // it may be closed already
	}
	r.closed, r.connections = true, nil
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.closed = false
	}
}
