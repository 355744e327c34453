package speed

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/stretchr/testify/require"
)

func init() {
	for _, setting := range []*setting{onMongoDB, embedded} {
		add(row{setting: setting, name: "Import: rows, over the API's creates", target: "1.0×", writes: true, maxRounds: 3,
			sides: []side{{"raflag", importConditions}, kind(firstConditions).overHTTP()}})
	}
}

// importConditions times the whole command. Each patient has one row, which is
// the slowest case: it needs a commit for each, as the API does.
func importConditions(s *site, r *result) {
	const size = 10_000
	text := []byte("nhs_number,type,code,note\n")
	for _, p := range s.newcomers(size) {
		condition := newCondition(p)
		text = fmt.Appendf(text, "%s,impairment,%s,%s\n", p.number(), condition.Text("code.coding.code"), condition.Text("note.text"))
	}
	path := filepath.Join(s.tb.TempDir(), "needs.csv")
	require.NoError(s.tb, os.WriteFile(path, text, 0o600))
	r.time(s, func() int {
		require.Contains(s.tb, s.run(s.binary, "import", path), fmt.Sprint("added ", size, " items"))
		return size
	})
}
