package integration_test

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

func TestEveryHazardNamesTestsThatExist(t *testing.T) {
	defined := definedTests(t, os.DirFS(need.Root()))
	testName := regexp.MustCompile(`\bTest[A-Z]\w*`)
	hazards := 0
	for line := range strings.Lines(need.Doc(t, "reference/hazards.md")) {
		if !strings.HasPrefix(line, "| ") || strings.HasPrefix(line, "| Hazard |") {
			continue
		}
		hazards++
		named := testName.FindAllString(line, -1)
		assert.NotEmpty(t, named, "this hazard names no test: %s", line)
		for _, name := range named {
			assert.True(t, defined[name], "the hazard log names %s, and there is no such test", name)
		}
	}
	require.NotZero(t, hazards)
}

func definedTests(t *testing.T, repository fs.FS) map[string]bool {
	t.Helper()
	definition := regexp.MustCompile(`(?m)^func (Test\w+)\(`)
	defined := map[string]bool{}
	require.NoError(t, fs.WalkDir(repository, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(repository, path)
		for _, match := range definition.FindAllSubmatch(source, -1) {
			defined[string(match[1])] = true
		}
		return err
	}))
	return defined
}
