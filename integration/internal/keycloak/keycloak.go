// Package keycloak runs a real Keycloak on loopback, with its data in memory.
package keycloak

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// startTime is for a slow machine that is busy with other tests.
const startTime = 8 * time.Minute

// A Server is a running Keycloak.
type Server struct {
	URL      string
	password string // of its administrator
}

// Start runs Keycloak until the test ends. That is slow, so share it among subtests.
func Start(t *testing.T) *Server {
	t.Helper()
	home := os.Getenv("RAFLAG_TEST_KEYCLOAK")
	if home == "" {
		need.Lacking(t, "this test needs RAFLAG_TEST_KEYCLOAK: the folder of a Keycloak, built with `bin/kc.sh build --db=dev-mem`")
	}
	port := freePort(t)
	s := &Server{URL: "http://127.0.0.1:" + port, password: rand.Text()}
	log, err := os.Create(filepath.Join(t.TempDir(), "keycloak.log"))
	require.NoError(t, err)
	command := exec.Command(filepath.Join(home, "bin", "kc.sh"), "start", "--optimized", "--cache=local", //nolint:misspell // its own flag
		"--http-enabled=true", "--http-host=127.0.0.1", "--http-port="+port, "--hostname="+s.URL)
	// Java's quick compiler alone starts it sooner.
	command.Env = append(os.Environ(), "KC_BOOTSTRAP_ADMIN_USERNAME=admin", "KC_BOOTSTRAP_ADMIN_PASSWORD="+s.password, "JAVA_OPTS_APPEND=-XX:TieredStopAtLevel=1")
	command.Stdout, command.Stderr = log, log
	require.NoError(t, command.Start())
	ended := make(chan struct{})
	go func() {
		_ = command.Wait() // it ends by a signal
		close(ended)
	}()
	t.Cleanup(func() {
		_ = command.Process.Signal(syscall.SIGTERM) // the script passes this on to Java, which a kill would leave running
		<-ended
		require.NoError(t, log.Close())
		if t.Failed() {
			text, _ := os.ReadFile(log.Name())
			t.Logf("Keycloak's log:\n%s", text)
		}
	})

	for deadline := time.After(startTime); s.adminToken() == ""; {
		select {
		case <-ended:
			t.Fatal("Keycloak ended as it started")
		case <-deadline:
			t.Fatal("Keycloak did not start")
		case <-time.After(500 * time.Millisecond):
		}
	}
	return s
}

func freePort(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

// adminToken returns "" until Keycloak is ready.
func (s *Server) adminToken() string {
	form := url.Values{"grant_type": {"password"}, "client_id": {"admin-cli"}, "username": {"admin"}, "password": {s.password}}
	client := http.Client{Timeout: time.Minute}
	response, err := client.PostForm(s.URL+"/realms/master/protocol/openid-connect/token", form)
	if err != nil {
		return ""
	}
	defer response.Body.Close() //nolint:errcheck // only read
	var granted struct {
		Token string `json:"access_token"`
	}
	_ = json.NewDecoder(response.Body).Decode(&granted)
	return granted.Token
}

// Administer posts JSON to a path under /admin/realms.
func (s *Server) Administer(t *testing.T, path string, body any) {
	t.Helper()
	text, err := json.Marshal(body)
	require.NoError(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, s.URL+"/admin/realms"+path, bytes.NewReader(text))
	require.NoError(t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + s.adminToken()}, "Content-Type": {"application/json"}}
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	answer, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Less(t, response.StatusCode, http.StatusMultipleChoices, string(answer))
}
