package integration_test

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

func TestTheManualHasNoBrokenLinks(t *testing.T) {
	broken, checked := brokenLinks(t, os.DirFS(need.Root()))
	require.Empty(t, broken, strings.Join(broken, "\n"))
	require.Greater(t, checked, 50)
}

func TestBrokenLinksAreFound(t *testing.T) {
	broken, checked := brokenLinks(t, fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#the-export-route) [b](docs/b.md)\n" +
			"![picture](docs/gone.png) [away](https://example.org/#x) `[code](none)`\n[name]: docs/a.md#nowhere\n")},
		"docs/a.md": {Data: []byte("# The `$export` route\n## Twice\n## Twice\n" +
			"```sh\n# A comment\n[code](none)\n```\n" +
			"[up](../README.md) [second](#twice-1) [third](#twice-2) [comment](#a-comment) [folder](../docs/)\n")},
	})
	require.Equal(t, 9, checked)
	require.Equal(t, []string{
		"README.md:1: docs/b.md: there is no such file",
		"README.md:2: docs/gone.png: there is no such file",
		"README.md:3: docs/a.md#nowhere: there is no such heading",
		"docs/a.md:8: #twice-2: there is no such heading",
		"docs/a.md:8: #a-comment: there is no such heading",
	}, broken)
}

var (
	codeSpan = regexp.MustCompile("`[^`]*`")
	// A link is written [text](target), or defined as [name]: target.
	link        = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)`)
	heading     = regexp.MustCompile(`^#{1,6} +(.+)`)
	punctuation = regexp.MustCompile(`[^\p{L}\p{N} _-]`)
)

// brokenLinks checks the links that README.md and the pages under docs/ make to
// the repository's own files.
func brokenLinks(t *testing.T, repository fs.FS) (broken []string, checked int) {
	t.Helper()
	pages := []string{"README.md"}
	require.NoError(t, fs.WalkDir(repository, "docs", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == ".md" {
			pages = append(pages, name)
		}
		return err
	}))
	for _, page := range pages {
		for i, line := range prose(t, repository, page) {
			for _, found := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(line, ""), -1) {
				written := found[1] + found[2]
				target, err := url.Parse(written)
				require.NoError(t, err, page)
				if target.IsAbs() {
					continue
				}
				checked++
				if problem := follow(t, repository, page, target); problem != "" {
					broken = append(broken, fmt.Sprintf("%s:%d: %s: %s", page, i+1, written, problem))
				}
			}
		}
	}
	return broken, checked
}

// follow says what is wrong with a link on a page, if anything is.
func follow(t *testing.T, repository fs.FS, page string, target *url.URL) string {
	t.Helper()
	if target.Path != "" {
		page = path.Join(path.Dir(page), target.Path)
	}
	if _, err := fs.Stat(repository, page); err != nil {
		return "there is no such file"
	}
	if target.Fragment != "" && path.Ext(page) == ".md" && !anchors(prose(t, repository, page))[target.Fragment] {
		return "there is no such heading"
	}
	return ""
}

// prose returns a page's lines, with those of its code blocks left empty.
func prose(t *testing.T, repository fs.FS, page string) []string {
	t.Helper()
	text, err := fs.ReadFile(repository, page)
	require.NoError(t, err)
	lines, inCode := strings.Split(string(text), "\n"), false
	for i, line := range lines {
		if strings.HasPrefix(strings.TrimSpace(line), "```") {
			inCode = !inCode
		}
		if inCode {
			lines[i] = ""
		}
	}
	return lines
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(lines []string) map[string]bool {
	names := map[string]bool{}
	for _, line := range lines {
		found := heading.FindStringSubmatch(line)
		if found == nil {
			continue
		}
		words := punctuation.ReplaceAllString(link.ReplaceAllString(found[1], ""), "")
		first := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(words)), " ", "-")
		name := first
		for repeat := 1; names[name]; repeat++ {
			name = fmt.Sprintf("%s-%d", first, repeat)
		}
		names[name] = true
	}
	return names
}
