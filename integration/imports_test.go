package integration_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// imports returns what each of the module's packages imports, outside its tests.
func imports(t *testing.T) map[string][]string {
	t.Helper()
	list := exec.Command("go", "list", "-f", "{{.ImportPath}}{{range .Imports}} {{.}}{{end}}", "./...")
	list.Dir = need.Root()
	output, err := list.Output()
	require.NoError(t, err)
	all := map[string][]string{}
	for line := range strings.Lines(string(output)) {
		paths := strings.Fields(line)
		all[paths[0]] = paths[1:]
	}
	require.Contains(t, all, "raflag/rules/diary")
	return all
}

// The layers are those of docs/architecture.md.
func TestLayers(t *testing.T) {
	may := map[string][]string{
		"schemas": {}, "rules": {"schemas"}, "repository": {"schemas"},
		"internal": {"schemas", "rules", "repository"},
		"handlers": {"schemas", "rules", "repository", "internal"},
		"cmd":      {"schemas", "rules", "repository", "internal", "handlers"},
	}
	for path, all := range imports(t) {
		layer := strings.Split(path, "/")[1]
		for _, imported := range all {
			if parts := strings.Split(imported, "/"); parts[0] == "raflag" && parts[1] != layer && layer != "integration" {
				require.Contains(t, may[layer], parts[1], "%s imports %s", path, imported)
			}
			require.False(t, layer == "rules" && slices.Contains([]string{"os", "io", "net/http", "context"}, imported), "%s imports %s", path, imported)
		}
	}
}

// The packages of handlers know of each other, and of the APIs' rules, only
// what docs/architecture.md says.
func TestHandlersKeepToTheirOwn(t *testing.T) {
	const internal = "raflag/handlers/internal/"
	// A package may import only those of the floors below its own. Packages that are
	// not listed are on top.
	floors := [][]string{
		{"limit", "accesslog", "caller"},
		{"rest"},
		{"spine", "reads", "describe", "validation"},
		{"searches", "writes"},
		{"history", "feed", "bundles", "subjects"},
		{"kit"},
	}
	floorOf := func(path string) int {
		floor := slices.IndexFunc(floors, func(names []string) bool { return slices.Contains(names, strings.TrimPrefix(path, internal)) })
		if floor < 0 {
			return len(floors)
		}
		return floor
	}
	ownRules := map[string][]string{
		"rest":         {},
		"spine":        {},
		"service":      {},
		"sandbox":      {"adjustments"},
		"adjustments":  {"adjustments"},
		"patientflags": {"patientflags", "adjustments"},
		"appointments": {"diary", "gpconnect", "booking"},
		"twiin":        {"twiin"},
	}
	apis := []string{internal + "adjustments", internal + "patientflags", internal + "appointments", internal + "twiin"}

	all := imports(t)
	for path := range all {
		name, inside := strings.CutPrefix(path, internal)
		for _, imported := range all[path] {
			require.False(t, inside && slices.Contains(apis, imported), "%s imports the API %s", path, imported)
			if sub, ok := strings.CutPrefix(imported, "raflag/rules/"); ok && inside {
				require.Contains(t, ownRules[name], sub, "%s imports %s", path, imported)
			}
			if floorOf(path) < len(floors) && strings.HasPrefix(imported, internal) {
				require.Less(t, floorOf(imported), floorOf(path), "%s imports %s", path, imported)
			}
		}
	}
	require.Contains(t, all, internal+"rest")
	for _, imported := range []string{"raflag/internal/records", "raflag/schemas/nhs"} {
		require.NotContains(t, all[internal+"rest"], imported)
	}
	require.Contains(t, all, "raflag/internal/records")
	require.NotContains(t, all["raflag/internal/records"], "net/http")
}
