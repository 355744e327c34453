package integration_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// People find their way into that page by an error's words, so those must be the
// program's own.
func TestTroubleshootingQuotesRealErrors(t *testing.T) {
	var source strings.Builder
	require.NoError(t, filepath.WalkDir(need.Root(), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		text, err := os.ReadFile(path)
		source.Write(text)
		return err
	}))

	errorTables, _, _ := strings.Cut(need.Doc(t, "guides/troubleshooting.md"), "## No error")
	quoted := regexp.MustCompile("(?m)^\\| `(.+?)` \\|").FindAllStringSubmatch(errorTables, -1)
	require.NotEmpty(t, quoted)
	for _, words := range quoted {
		require.True(t, strings.Contains(source.String(), words[1]), "no error says %q", words[1])
	}
}
