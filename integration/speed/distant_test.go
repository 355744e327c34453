package speed

import (
	"net"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const delay = 2 * time.Millisecond

// delayed returns a URI that reaches the same mongod through a proxy, which
// holds back all that passes each way.
func delayed(tb testing.TB, uri string) string {
	tb.Helper()
	u, err := url.Parse(uri)
	require.NoError(tb, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = listener.Close() })
	go func(address string) {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			database, err := net.Dial("tcp", address)
			if err != nil {
				_ = client.Close()
				continue
			}
			go relay(client, database)
			go relay(database, client)
		}
	}(u.Host)
	u.Host = listener.Addr().String()
	return u.String()
}

func relay(to, from net.Conn) {
	type packet struct {
		bytes []byte
		due   time.Time
	}
	inFlight := make(chan packet, 256)
	go func() {
		defer close(inFlight)
		for buffer := make([]byte, 256<<10); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			inFlight <- packet{slices.Clone(buffer[:n]), time.Now().Add(delay)}
		}
	}()
	for p := range inFlight {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.bytes) // the other direction finds a closed connection
	}
	_ = to.Close()
}
