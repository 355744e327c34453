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

// Released compiles the commit that .ci/released names: the one whose callers
// and stored data every later build must still serve. The binary lasts until
// the test ends.
func Released(tb testing.TB) Binary {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(need.Root(), ".ci", "released"))
	require.NoError(tb, err)
	commit := strings.TrimSpace(string(text))

	archive, err := exec.Command("git", "-C", need.Root(), "archive", "--format=zip", commit).Output()
	if err != nil {
		need.Lacking(tb, "this test needs git, and a clone whose history has the commit %s (%v)", commit, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	require.NoError(tb, err)
	source := tb.TempDir()
	require.NoError(tb, os.CopyFS(source, files))

	b, err := compile(source, tb.TempDir())
	require.NoError(tb, err)
	return b
}
