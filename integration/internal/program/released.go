package program

import (
	"archive/zip"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// Releases returns the commits in .ci/released, oldest first. Every later build
// must still serve their callers and open their stored data.
func Releases(tb testing.TB) []string {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(need.Root(), ".ci", "released"))
	require.NoError(tb, err)
	return strings.Fields(string(text))
}

// Released returns the first release.
func Released(tb testing.TB) Binary {
	tb.Helper()
	return Release(tb, Releases(tb)[0])
}

// Release returns the release whose commit starts with a prefix. It is compiled
// from the clone's history once, and kept for later runs.
func Release(tb testing.TB, prefix string) Binary {
	tb.Helper()
	for _, commit := range Releases(tb) {
		if strings.HasPrefix(commit, prefix) {
			b, err := inCache(commit, func(dir string) (Binary, error) { return compileOnce(tb, commit, dir) })
			require.NoError(tb, err)
			return b
		}
	}
	tb.Fatalf(".ci/released has no commit that starts with %s", prefix)
	return ""
}

func compileOnce(tb testing.TB, commit, dir string) (Binary, error) {
	tb.Helper()
	path := filepath.Join(dir, "raflag")
	if _, err := os.Stat(path); err == nil {
		return Binary(path), nil
	}
	// The binary gets its place only when it is whole, in case the build is killed.
	built, err := compile(checkOut(tb, commit), filepath.Join(dir, "unfinished"))
	if err != nil {
		return "", err
	}
	return Binary(path), os.Rename(string(built), path)
}

// checkOut returns a temporary folder with the files of a commit.
func checkOut(tb testing.TB, commit string) string {
	tb.Helper()
	archive, err := exec.Command("git", "-C", need.Root(), "archive", "--format=zip", commit).Output()
	if err != nil {
		need.Lacking(tb, "this test needs git, and a clone whose history has the commit %s (%v)", commit, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	require.NoError(tb, err)
	source := tb.TempDir()
	require.NoError(tb, os.CopyFS(source, files))
	return source
}
