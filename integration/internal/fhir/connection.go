package fhir

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Dial connects to a server until the test ends.
func Dial(t *testing.T, url string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// BeginPost sends the head of a request, and leaves the body to the caller.
func BeginPost(t *testing.T, url, path, token string, length int, headers ...string) net.Conn {
	t.Helper()
	conn := Dial(t, url)
	_, err := fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: raflag\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n%s\r\n",
		path, token, length, strings.Join(append(headers, ""), "\r\n"))
	require.NoError(t, err)
	return conn
}

// StatusOn reads a response from a connection, and returns its status.
func StatusOn(t *testing.T, conn net.Conn) int {
	t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	return response.StatusCode
}
