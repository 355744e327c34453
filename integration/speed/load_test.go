package speed

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

const clients = 32

// A task is one operation, for a client with the given number to run.
type task func(client int) error

// A result is the latencies of some rounds, and each round's rate.
type result struct {
	rates     []float64
	latencies []time.Duration
}

// run adds a round: the clients work through the tasks, each one at a time.
func (r *result) run(tb testing.TB, tasks []task) {
	tb.Helper()
	var (
		next      atomic.Int64
		group     errgroup.Group
		latencies = make([]time.Duration, len(tasks))
	)
	runtime.GC() // of what making the tasks left
	began := time.Now()
	for client := range clients {
		group.Go(func() error {
			for i := next.Add(1) - 1; i < int64(len(tasks)); i = next.Add(1) - 1 {
				sent := time.Now()
				if err := tasks[i](client); err != nil {
					return err
				}
				latencies[i] = time.Since(sent)
			}
			return nil
		})
	}
	require.NoError(tb, group.Wait())
	r.rates, r.latencies = append(r.rates, float64(len(tasks))/time.Since(began).Seconds()), append(r.latencies, latencies...)
}

func quantile[T float64 | time.Duration](values []T, q float64) T {
	slices.Sort(values)
	return values[int(q*float64(len(values)))]
}

func (r *result) rate() float64 { return quantile(r.rates, 0.5) }

func (r *result) millis(q float64) float64 { return quantile(r.latencies, q).Seconds() * 1000 }

// A target is a server, with a keep-alive connection for each client. Requests
// are written beforehand, as wrk does: the load shares the server's cores.
type target struct {
	token       string
	connections [clients]*bufio.ReadWriter
}

func connect(tb testing.TB, url, token string) *target {
	tb.Helper()
	t := &target{token: token}
	for i := range t.connections {
		conn, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
		require.NoError(tb, err)
		tb.Cleanup(func() { _ = conn.Close() })
		t.connections[i] = bufio.NewReadWriter(bufio.NewReaderSize(conn, 16<<10), bufio.NewWriter(conn))
		// The server hangs up on a connection that stays silent at first.
		require.NoError(tb, t.request(http.MethodGet, "/healthz", nil)(i))
	}
	return t
}

var requestIDs atomic.Int64

func (t *target) request(method, path string, body []byte) task {
	var request bytes.Buffer
	fmt.Fprintf(&request, "%s %s HTTP/1.1\r\nHost: raflag\r\nAuthorization: Bearer %s\r\nAccept: application/fhir+json\r\n", method, path, t.token)
	if body != nil {
		fmt.Fprintf(&request, "Content-Type: application/fhir+json\r\nContent-Length: %d\r\nIf-Match: W/\"1\"\r\nX-Request-ID: %036d\r\n", len(body), requestIDs.Add(1))
	}
	request.WriteString("\r\n")
	request.Write(body)

	return func(client int) error {
		conn := t.connections[client]
		_, _ = conn.Write(request.Bytes()) // Flush reports
		if err := conn.Flush(); err != nil {
			return err
		}
		response, err := http.ReadResponse(conn.Reader, nil)
		if err != nil {
			return err
		}
		defer response.Body.Close() //nolint:errcheck // it is read to its end
		if response.StatusCode >= http.StatusMultipleChoices {
			text, _ := io.ReadAll(response.Body)
			return fmt.Errorf("%s %s: %s", method, path, text)
		}
		_, err = io.Copy(io.Discard, response.Body)
		return err
	}
}
