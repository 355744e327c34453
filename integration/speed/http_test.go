package speed

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
)

// A target is a server, with a keep-alive connection for each client. Requests
// are written beforehand, as wrk does: the load shares the server's cores.
type target struct {
	address     string
	tokens      []string
	connections [mostClients]connection
}

type connection struct {
	net.Conn
	reader *bufio.Reader
	body   bytes.Buffer
	used   time.Time
}

func connect(tb testing.TB, url string, tokens []string) *target {
	tb.Helper()
	t := &target{address: strings.TrimPrefix(url, "http://"), tokens: tokens}
	tb.Cleanup(t.close)
	return t
}

func (t *target) close() {
	for i := range t.connections {
		t.connections[i].close()
	}
}

func (c *connection) close() {
	if c.Conn != nil {
		_ = c.Close()
	}
}

// An expectation is a right answer's status, and a text that its body has so
// many times.
type expectation struct {
	status int
	text   string
	times  int
}

func (want expectation) check(request string, status int, answer []byte) error {
	if status != want.status || bytes.Count(answer, []byte(want.text)) != want.times {
		return fmt.Errorf("%.200s: wanted %+v, and got %d %.2000s", request, want, status, answer)
	}
	return nil
}

func (t *target) get(path string, want expectation) task {
	return t.request(http.MethodGet, path, nil, want)
}

// request prepares a request with one of the tokens. Running its task again is
// a retry, with the same X-Request-ID.
func (t *target) request(method, path string, body []byte, want expectation) task {
	if method == http.MethodPut {
		return t.requestAt(`W/"1"`, method, path, body, want)
	}
	return t.requestAt("", method, path, body, want)
}

// requestAt is request with an If-Match, unless that is empty.
func (t *target) requestAt(etag, method, path string, body []byte, want expectation) task {
	request := fmt.Appendf(nil, "%s %s HTTP/1.1\r\nHost: raflag\r\nAuthorization: Bearer %s\r\nAccept: application/fhir+json\r\n",
		method, path, t.tokens[rand.N(len(t.tokens))])
	if body != nil {
		request = fmt.Appendf(request, "Content-Type: application/fhir+json\r\nContent-Length: %d\r\nX-Request-ID: %s\r\n", len(body), uuid.New())
	}
	if etag != "" {
		request = fmt.Appendf(request, "If-Match: %s\r\n", etag)
	}
	request = append(append(request, "\r\n"...), body...)

	name := method + " " + path
	return func(client int) error {
		status, answer, err := t.connections[client].send(t.address, request)
		return cmp.Or(err, want.check(name, status, answer))
	}
}

// send returns a body that is good until the next call.
func (c *connection) send(address string, request []byte) (status int, body []byte, err error) {
	if time.Since(c.used) > time.Minute { // the server may have hung up
		c.close()
		if c.Conn, err = net.Dial("tcp", address); err != nil {
			return 0, nil, err
		}
		c.reader = bufio.NewReaderSize(c.Conn, 16<<10)
	}
	c.used = time.Now()
	if _, err := c.Write(request); err != nil {
		return 0, nil, err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return 0, nil, err
	}
	c.body.Reset()
	_, err = c.body.ReadFrom(response.Body)
	return response.StatusCode, c.body.Bytes(), cmp.Or(err, response.Body.Close())
}

const bareVariable = "RAFLAG_BARE_HANDLER"

// TestMain lets the test binary be the bare handler's process too.
func TestMain(m *testing.M) {
	debug.SetGCPercent(600) // so that the baselines are not held back
	if os.Getenv(bareVariable) == "" {
		m.Run()
		return
	}
	body, err := io.ReadAll(os.Stdin)
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.FileListener(os.NewFile(3, "listener"))
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/fhir+json; charset=utf-8")
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		_, _ = w.Write(body)
	})))
}

// startBare runs a net/http server, in its own process, that sends a body.
func startBare(tb testing.TB, body []byte) (url string) {
	tb.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(tb, err)
	file, err := listener.File()
	require.NoError(tb, err)
	command := exec.Command(os.Args[0])
	command.Env, command.Stdin, command.ExtraFiles = append(os.Environ(), bareVariable+"=1"), bytes.NewReader(body), []*os.File{file}
	require.NoError(tb, command.Start())
	tb.Cleanup(func() { _, _, _, _ = command.Process.Kill(), command.Wait(), file.Close(), listener.Close() })
	return "http://" + listener.Addr().String()
}
