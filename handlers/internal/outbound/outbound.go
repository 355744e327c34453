// Package outbound makes the HTTP transport for calls to other people's servers.
package outbound

import (
	"net"
	"net/http"
	"time"
)

// A firewall or a load balancer can forget a connection without telling either
// end. These times decide how soon such a silent connection is given up.
const (
	// An HTTP/2 connection is shared by all requests, and outlives those that time
	// out. So it is pinged when it has been quiet, and closed if there is no answer.
	pingAfter, pingTime = 5 * time.Second, 5 * time.Second
	// HTTP/1 has no ping, so each silent connection in the pool would make one
	// request wait until it timed out. With a short idle time, the others have
	// been closed by the time that the first has failed.
	idleTime = 5 * time.Second

	connectTime = 10 * time.Second
)

// NewTransport returns a transport that honours HTTPS_PROXY, and replaces a
// connection that has gone silent.
func NewTransport() *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: connectTime}).DialContext,
		TLSHandshakeTimeout: connectTime,
		IdleConnTimeout:     idleTime,
		ForceAttemptHTTP2:   true,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: pingAfter, PingTimeout: pingTime, WriteByteTimeout: connectTime},
	}
}
