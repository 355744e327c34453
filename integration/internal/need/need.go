// Package need finds what tests need from outside the repository.
package need

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Lacking skips a test, saying what it lacks. With CI=true nothing may be
// lacking, so there it fails.
func Lacking(tb testing.TB, format string, args ...any) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf(format, args...)
	}
	tb.Skipf(format, args...)
}

// Program returns the path of the program that a variable names, if one is
// given and set, or else of the one on PATH.
func Program(tb testing.TB, name, variable string) string {
	tb.Helper()
	path, err := exec.LookPath(cmp.Or(os.Getenv(variable), name))
	if err != nil {
		Lacking(tb, "this test needs %s, in %s", name, strings.TrimSuffix("PATH or "+variable, " or "))
	}
	return path
}

// Root returns the path of the repository.
func Root() string { return root }

// root is found as the test binary starts, before any test can change folder.
// The path of this source file would not do, since -trimpath removes it.
var root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}()

// Published returns a path among NHS Digital's published examples and profiles,
// which are kept beside the repository.
func Published(tb testing.TB, path string) string {
	tb.Helper()
	full := filepath.Join(Root(), "..", "shared", "nhs", path)
	if _, err := os.Stat(full); err != nil {
		Lacking(tb, "this test needs NHS Digital's published files in ../shared/nhs: see docs/guides/testing.md")
	}
	return full
}
