package program

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// Current returns raflag as it is in this checkout. Every package of tests
// shares one binary, which go build links again only if the source has changed.
func Current(tb testing.TB) Binary {
	tb.Helper()
	b, err := current()
	require.NoError(tb, err)
	return b
}

var current = sync.OnceValues(func() (Binary, error) {
	return inCache(need.Root(), func(dir string) (Binary, error) { return Build(dir) })
})

// Build compiles raflag into a folder. It follows GOFLAGS, so GOFLAGS=-race puts
// the race detector into the servers too.
func Build(dir string, flags ...string) (Binary, error) { return compile(need.Root(), dir, flags...) }

func compile(source, dir string, flags ...string) (Binary, error) {
	path := filepath.Join(dir, "raflag")
	build := exec.Command("go", slices.Concat([]string{"build", "-o", path}, flags, []string{"./cmd/raflag"})...)
	build.Dir, build.Stderr = source, os.Stderr
	return Binary(path), build.Run()
}

// inCache calls build with a folder that outlasts the tests. There is one folder
// for each source, Go version and GOFLAGS. Packages are tested at the same time,
// so the folder is locked during the call.
func inCache(source string, build func(dir string) (Binary, error)) (Binary, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	key := sha256.Sum256(fmt.Appendln(nil, source, runtime.Version(), os.Getenv("GOFLAGS")))
	dir := filepath.Join(cache, "raflag-tests", fmt.Sprintf("%x", key[:8]))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	lock, err := os.Create(filepath.Join(dir, "lock"))
	if err != nil {
		return "", err
	}
	defer lock.Close() //nolint:errcheck // nothing was written; closing releases the lock
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", fmt.Errorf("lock %s: %w", dir, err)
	}
	return build(dir)
}
