package outbound_test

import (
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/outbound"
)

// A network joins a client to a server in memory, so that a test can run in fake
// time. It can silence the connections that it has made, as a firewall does.
type network struct {
	accepted chan net.Conn
	era      atomic.Int32
}

func (n *network) Accept() (net.Conn, error) {
	conn, open := <-n.accepted
	if !open {
		return nil, net.ErrClosed
	}
	return conn, nil
}

func (n *network) Close() error   { close(n.accepted); return nil }
func (n *network) Addr() net.Addr { return &net.TCPAddr{} }

func (n *network) dial(context.Context, string, string) (net.Conn, error) {
	client, nearEnd := net.Pipe()
	farEnd, server := net.Pipe()
	era := n.era.Load()
	relay := func(to, from net.Conn) {
		defer to.Close() //nolint:errcheck // a pipe
		for buffer := make([]byte, 1<<16); ; {
			size, err := from.Read(buffer)
			if err != nil {
				return
			}
			if n.era.Load() == era {
				_, _ = to.Write(buffer[:size])
			}
		}
	}
	go relay(farEnd, nearEnd)
	go relay(nearEnd, farEnd)
	n.accepted <- server
	return client, nil
}

func TestASilentConnectionIsReplaced(t *testing.T) {
	for name, major := range map[string]int{"HTTP1": 1, "HTTP2": 2} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { outlastSilence(t, major) })
		})
	}
}

func outlastSilence(t *testing.T, major int) {
	var protocols http.Protocols
	protocols.SetHTTP1(major == 1)
	protocols.SetUnencryptedHTTP2(major == 2)
	n := &network{accepted: make(chan net.Conn)}
	slow := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { time.Sleep(time.Millisecond) })
	server := &http.Server{Handler: slow, Protocols: &protocols, ReadHeaderTimeout: time.Hour}
	go func() { _ = server.Serve(n) }()
	defer server.Close() //nolint:errcheck // in memory

	transport := outbound.NewTransport()
	transport.Proxy, transport.DialContext, transport.Protocols, transport.MaxIdleConnsPerHost = nil, n.dial, &protocols, 8
	defer transport.CloseIdleConnections()
	client := &http.Client{Transport: transport, Timeout: 10 * time.Second}
	call := func() error {
		response, err := client.Post("http://receiver.invalid", "", nil)
		if err != nil {
			return err
		}
		assert.Equal(t, major, response.ProtoMajor)
		return response.Body.Close()
	}
	require.NoError(t, call())
	var filling sync.WaitGroup
	for range 8 {
		filling.Go(func() { assert.NoError(t, call()) })
	}
	filling.Wait()

	n.era.Add(1)
	silenced := time.Now()
	require.Error(t, call())
	for call() != nil {
		require.Less(t, time.Since(silenced), 30*time.Second)
	}
	require.Less(t, time.Since(silenced), 30*time.Second)
}
