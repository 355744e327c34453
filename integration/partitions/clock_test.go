package partitions

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/harness"
	"raflag/integration/internal/program"
)

// Linux has one wall clock for all its namespaces, and Go reads it without the C
// library. So a server can only be given a wrong clock by building it with a
// changed package time. This file is added to that package.
const skewSource = `package time

import "syscall"

// skew is one signed byte of seconds, in a file that the test can change.
var skew = func() []byte {
	path, set := syscall.Getenv("CLOCK_SKEW_FILE")
	if !set {
		return []byte{0}
	}
	file, _ := syscall.Open(path, syscall.O_RDONLY, 0)
	shared, err := syscall.Mmap(file, 0, 1, syscall.PROT_READ, syscall.MAP_SHARED)
	if err != nil {
		panic(err)
	}
	return shared
}()
`

// clocks are the files that hold each server's skew.
type clocks [harness.Servers]*os.File

// withClocks changes a harness so that its servers' clocks can be set. The first
// such build compiles nearly every package again.
func withClocks(t *testing.T, config *harness.Config) (c clocks) {
	t.Helper()
	dir := t.TempDir()
	found, err := exec.Command("go", "list", "-f", "{{.Dir}}", "time").Output()
	require.NoError(t, err)
	source := strings.TrimSpace(string(found))
	const reading = "func Now() Time {\n\tsec, nsec, mono := runtimeNow()\n"
	config.Binary = program.Altered(t,
		program.Edit{Path: filepath.Join(source, "time.go"), Old: reading, New: reading + "\tsec += int64(int8(skew[0]))\n"},
		program.Edit{Path: filepath.Join(source, "skew.go"), New: skewSource})

	for server := range c {
		c[server], err = os.Create(filepath.Join(dir, fmt.Sprint("skew", server)))
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, c[server].Close()) })
		require.NoError(t, c[server].Truncate(1))
	}
	place := config.Place
	config.Place = func(server int, command *exec.Cmd) {
		command.Env = append(command.Env, "CLOCK_SKEW_FILE="+c[server].Name())
		place(server, command)
	}
	return c
}

// skew steps a server's wall clock, until heal is called. Its stopwatches are
// unaffected, as they are when a real clock is set.
func (c clocks) skew(t *testing.T, server int, seconds int8) (heal func()) {
	t.Helper()
	set := func(seconds int8) {
		_, err := c[server].WriteAt([]byte{byte(seconds)}, 0)
		require.NoError(t, err)
	}
	set(seconds)
	return func() { set(0) }
}

// clockError returns how far ahead a server's clock is, by its Date header.
func clockError(t *testing.T, h *harness.Harness, server int) time.Duration {
	t.Helper()
	date, err := http.ParseTime(h.Client(server).Get(h.URL(server) + "/healthz").Header.Get("Date"))
	require.NoError(t, err)
	return time.Until(date)
}
