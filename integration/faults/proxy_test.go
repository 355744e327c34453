package faults

import (
	"bytes"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A cut is what the proxy does to the next commit.
type cut int32

const (
	noCut cut = iota
	// beforeCommit drops the connection, so that MongoDB never hears of it.
	beforeCommit
	// afterCommit lets MongoDB commit, and drops its answer.
	afterCommit
	// afterCommitAndStayAway also swallows all traffic from then on, so that the
	// server cannot find out what happened.
	afterCommitAndStayAway
	// heldUp only delays the commit, so that later ones overtake it.
	heldUp
)

// A proxy stands between the servers and MongoDB.
type proxy struct {
	uri  string
	next atomic.Int32 // a cut
	cuts atomic.Int64
	away atomic.Bool
}

func startProxy(t *testing.T, uri string) *proxy {
	t.Helper()
	_, rest, _ := strings.Cut(uri, "://")
	address, _, _ := strings.Cut(rest, "/")
	require.Contains(t, uri, "directConnection=true", "the driver must not find its own way to MongoDB")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })

	p := &proxy{uri: strings.Replace(uri, address, listener.Addr().String(), 1)}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.relay(client, address)
		}
	}()
	return p
}

func (p *proxy) relay(client net.Conn, address string) {
	defer client.Close() //nolint:errcheck // dropping it is the point
	database, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer database.Close() //nolint:errcheck // as above

	var doomed atomic.Int32
	ended := make(chan struct{})
	end := sync.OnceFunc(func() { close(ended) })
	go p.pump(database, client, end, func(message []byte) bool {
		if bytes.Contains(message, []byte("commitTransaction")) {
			doomed.Store(p.next.Swap(int32(noCut)))
		}
		if doomed.CompareAndSwap(int32(heldUp), int32(noCut)) {
			time.Sleep(time.Second)
			p.cuts.Add(1)
		}
		return cut(doomed.Load()) == beforeCommit
	})
	go p.pump(client, database, end, func([]byte) bool {
		p.away.CompareAndSwap(false, cut(doomed.Load()) == afterCommitAndStayAway)
		return cut(doomed.Load()) != noCut
	})
	<-ended
}

// pump copies one way until either side closes, or drop says to.
func (p *proxy) pump(to, from net.Conn, end func(), drop func([]byte) bool) {
	defer end()
	for buffer := make([]byte, 64<<10); ; {
		n, err := from.Read(buffer)
		switch {
		case err != nil:
			return
		case p.away.Load():
			_, _ = io.Copy(io.Discard, from) // silence, which is harder to notice than a refusal
			return
		case drop(buffer[:n]):
			p.cuts.Add(1)
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
