package commands_test

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
)

var (
	fencedBlock = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")
	anyUUID     = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
)

// walk runs a page's sh blocks in one shell. They must print just what its text
// blocks show, apart from ids.
func walk(t *testing.T, dir, page string) {
	t.Helper()
	var script, shown string
	for _, block := range fencedBlock.FindAllStringSubmatch(page, -1) {
		switch block[1] {
		case "sh":
			script += block[2]
		case "text":
			shown += block[2]
		}
	}
	require.NotEmpty(t, shown)
	printed := program.Current(t).Shell(t, dir, script)
	require.Equal(t, anyUUID.ReplaceAllString(shown, "ID"), anyUUID.ReplaceAllString(printed, "ID"))
}

func TestGettingStarted(t *testing.T) {
	t.Parallel()
	need.Program(t, "curl", "")
	need.Program(t, "jq", "")
	dir := t.TempDir()
	s := program.Current(t).Serve(t, "--data", filepath.Join(dir, "raflag-data"))
	walk(t, dir, strings.ReplaceAll(need.Doc(t, "getting-started.md"), "http://127.0.0.1:8080", s.URL))
}

func TestGoingToProduction(t *testing.T) {
	t.Parallel()
	need.Program(t, "curl", "")
	need.Program(t, "openssl", "")
	tools := filepath.Dir(need.Program(t, "mongod", "RAFLAG_TEST_MONGOD")) + ":" + filepath.Dir(need.Program(t, "mongosh", "RAFLAG_TEST_MONGOSH"))
	promtool := need.Program(t, "promtool", "RAFLAG_TEST_PROMTOOL")
	dir, page := t.TempDir(), need.Doc(t, "guides/production.md")
	t.Cleanup(func() { killStarted(t, dir) })

	page = withFreePorts(t, page, "27101", "27102", "27103", "8441", "8442", "9441", "9442")
	// The test ends the processes itself, even after a failure. In place of that step it keeps the metrics.
	metrics := regexp.MustCompile(`curl -sS http://localhost:\d+/metrics`).FindString(page)
	page = strings.Replace(page, "kill $(cat", metrics+" > metrics.txt\n: $(cat", 1)
	walk(t, dir, "```sh\nexport HOME=\"$PWD\" PATH=\""+tools+":$PATH\"\n```"+page)

	program.Current(t).Shell(t, dir, promtool+" check rules alerts.yml")
	served, err := os.ReadFile(filepath.Join(dir, "metrics.txt"))
	require.NoError(t, err)
	alerted := regexp.MustCompile(`expr: .*?(raflag_\w+)`).FindAllStringSubmatch(page, -1)
	require.Len(t, alerted, 3)
	for _, name := range alerted {
		require.Contains(t, string(served), "\n"+name[1])
	}
}

// withFreePorts replaces the ports that a page names.
func withFreePorts(t *testing.T, page string, ports ...string) string {
	t.Helper()
	var pairs []string
	for _, port := range ports {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer func() { require.NoError(t, listener.Close()) }()
		_, free, _ := net.SplitHostPort(listener.Addr().String())
		pairs = append(pairs, port, free)
	}
	return strings.NewReplacer(pairs...).Replace(page)
}

// killStarted ends the processes whose ids a script has left in a folder.
func killStarted(t *testing.T, dir string) {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(dir, "*.pid"))
	require.NoError(t, err)
	for _, file := range files {
		text, _ := os.ReadFile(file)
		if pid, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
			_ = syscall.Kill(pid, syscall.SIGKILL) // it may have ended already
		}
	}
}
