package rest

import (
	"bufio"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestABodyThatFailsOverHTTP10DoesNotEndCleanly(t *testing.T) {
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = streamUntilClosed(takeOverHTTP10(w, r), func(w io.Writer) error {
			_, err := io.WriteString(w, "{}\n")
			if r.URL.Path == "/failing" {
				return errors.New("the store has gone")
			}
			return err
		})
	})
	for _, server := range []*httptest.Server{httptest.NewServer(handler), httptest.NewTLSServer(handler)} {
		t.Cleanup(server.Close)
		fetch := func(path string) ([]byte, error) {
			conn, err := net.Dial("tcp", server.Listener.Addr().String())
			require.NoError(t, err)
			defer conn.Close() //nolint:errcheck // only read
			if server.TLS != nil {
				trusted := server.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs
				conn = tls.Client(conn, &tls.Config{RootCAs: trusted, ServerName: "127.0.0.1", MinVersion: tls.VersionTLS12})
			}
			_, err = io.WriteString(conn, "GET "+path+" HTTP/1.0\r\n\r\n")
			require.NoError(t, err)
			response, err := http.ReadResponse(bufio.NewReader(conn), nil) //nolint:bodyclose // its connection is closed
			if err != nil {
				return nil, err
			}
			return io.ReadAll(response.Body)
		}
		whole, err := fetch("/whole")
		require.NoError(t, err)
		require.Equal(t, "{}\n", string(whole))
		_, err = fetch("/failing")
		require.ErrorIs(t, err, syscall.ECONNRESET)
	}
}
