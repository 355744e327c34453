package raflagtest_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

func TestFromAnotherModule(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata")))
	// With our sums, the module needs nothing that we have not fetched.
	sums, err := os.ReadFile(filepath.Join(need.Root(), "go.sum"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "go.sum"), sums, 0o600))

	var output []byte
	for _, args := range [][]string{
		{"mod", "init", "example.org/consumer"},
		{"mod", "edit", "-require", "raflag@v0.0.0", "-replace", "raflag=" + need.Root()},
		{"test", "-mod=mod", "-v", "."},
	} {
		command := exec.Command("go", args...)
		command.Dir = dir
		output, err = command.CombinedOutput()
		require.NoError(t, err, string(output))
	}
	require.Contains(t, string(output), "--- PASS: TestInProcess")
	require.Regexp(t, "--- (PASS|SKIP): TestInContainers", string(output)) // it fails, not skips, with CI=true
}
