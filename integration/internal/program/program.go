// Package program builds raflag and runs it as a process.
package program

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A Binary is the path of a built raflag.
type Binary string

// Command returns a command that no RAFLAG_ variable of the caller's reaches.
func (b Binary) Command(args ...string) *exec.Cmd {
	command := exec.Command(string(b), args...)
	command.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RAFLAG_") })
	// The race detector would otherwise sleep for a second at each exit.
	command.Env = append(command.Env, "GORACE=atexit_sleep_ms=0 halt_on_error=1")
	return command
}

// Try runs a sub-command to its end.
func (b Binary) Try(args ...string) (stdout, stderr string, err error) {
	var out, log bytes.Buffer
	command := b.Command(args...)
	command.Stdout, command.Stderr = &out, &log
	err = command.Run()
	return out.String(), log.String(), err
}

// Run runs a sub-command that must succeed, and returns its standard output.
func (b Binary) Run(tb testing.TB, args ...string) string {
	tb.Helper()
	stdout, stderr, err := b.Try(args...)
	require.NoError(tb, err, "raflag %s:\n%s%s", args[0], stdout, stderr)
	return strings.TrimSpace(stdout)
}

// Shell runs a script that must succeed, in a folder and with raflag on its PATH.
// It returns all that the script printed.
func (b Binary) Shell(tb testing.TB, dir, script string) string {
	tb.Helper()
	shell := exec.Command("sh", "-ec", script)
	shell.Dir, shell.Env = dir, b.Command().Env
	shell.Env = append(shell.Env, "PATH="+filepath.Dir(string(b))+":"+os.Getenv("PATH"))
	output, err := shell.CombinedOutput()
	require.NoError(tb, err, string(output))
	return string(output)
}

// A Server is a running `raflag serve` or `raflag sandbox`.
type Server struct {
	URL, MetricsURL string

	command *exec.Cmd
	exited  chan struct{}
	err     error

	mu     sync.Mutex
	output bytes.Buffer
}

var serving = regexp.MustCompile(`msg=serving url=(\S+) .*metrics="?([^"\s]*)"? .*\n`)

// Serve runs a server on a free port, until the test ends.
func (b Binary) Serve(tb testing.TB, flags ...string) *Server {
	tb.Helper()
	return Start(tb, b.Command(append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...))
}

// Start runs a command that serves, until the test ends.
func Start(tb testing.TB, command *exec.Cmd) *Server {
	tb.Helper()
	s := &Server{command: command, exited: make(chan struct{})}
	s.command.Stdout, s.command.Stderr = s, s
	require.NoError(tb, s.command.Start())
	go func() {
		s.err = s.command.Wait()
		close(s.exited)
	}()
	tb.Cleanup(func() {
		s.Kill()
		require.NotContains(tb, s.Output(), "DATA RACE")
	})

	for deadline := time.After(time.Minute); ; {
		if found := serving.FindStringSubmatch(s.Output()); found != nil {
			s.URL, s.MetricsURL = found[1], found[2]
			return s
		}
		select {
		case <-s.exited:
			tb.Fatalf("raflag ended with %v:\n%s", s.err, s.Output())
		case <-deadline:
			tb.Fatalf("raflag did not start:\n%s", s.Output())
		case <-time.After(time.Millisecond):
		}
	}
}

func (s *Server) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.output.Write(p)
}

// Output returns all that the server has printed and logged.
func (s *Server) Output() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.output.String()
}

// HangUp sends SIGHUP.
func (s *Server) HangUp() error { return s.command.Process.Signal(syscall.SIGHUP) }

// Kill ends the server with SIGKILL.
func (s *Server) Kill() { _ = s.end(syscall.SIGKILL) }

// Stop sends SIGTERM, and returns how the server ended.
func (s *Server) Stop() error { return s.end(syscall.SIGTERM) }

func (s *Server) end(signal os.Signal) error {
	_ = s.command.Process.Signal(signal) // it may have ended already
	<-s.exited
	return s.err
}

// PeakMemory returns the most memory that the server has had resident, in MB,
// or 0 where there is no /proc to say.
func (s *Server) PeakMemory() float64 { return PeakMemory(s.command.Process.Pid) }

// PeakMemory is [Server.PeakMemory] for any running process.
func PeakMemory(pid int) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes float64
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes * 1024 / 1e6
}
