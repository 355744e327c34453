package program

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// An Edit replaces a text that a source file has once. With no old text it adds a
// file. The path is absolute, or within the repository.
type Edit struct{ Path, Old, New string }

// Altered builds raflag as if some files had been edited, each at most once. The
// files stay as they are, and the binary lasts until the test ends.
func Altered(tb testing.TB, edits ...Edit) Binary {
	tb.Helper()
	dir, replace := tb.TempDir(), map[string]string{}
	for i, edit := range edits {
		path, text := edit.Path, edit.New
		if !filepath.IsAbs(path) {
			path = filepath.Join(need.Root(), path)
		}
		if edit.Old != "" {
			source, err := os.ReadFile(path)
			require.NoError(tb, err)
			require.Equal(tb, 1, strings.Count(string(source), edit.Old), "%s must have %q once", edit.Path, edit.Old)
			text = strings.Replace(string(source), edit.Old, edit.New, 1)
		}
		replace[path] = filepath.Join(dir, fmt.Sprint(i, ".go"))
		require.NoError(tb, os.WriteFile(replace[path], []byte(text), 0o600))
	}

	overlay, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	require.NoError(tb, err)
	path := filepath.Join(dir, "overlay.json")
	require.NoError(tb, os.WriteFile(path, overlay, 0o600))
	binary, err := Build(dir, "-overlay", path)
	require.NoError(tb, err)
	return binary
}
