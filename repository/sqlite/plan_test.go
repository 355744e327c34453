package sqlite

import (
	"database/sql"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository"
)

// A page costs the same in any size of store if it seeks in an index and never
// sorts.
func TestHistorySeeksAndNeverSorts(t *testing.T) {
	store, err := Open(t.Context(), t.TempDir(), Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })

	types := []string{"Flag", "List", "Condition"}
	after := &repository.Cursor{Position: repository.Position{Time: time.Now(), Record: "r", Commit: 3}, Number: 2}
	for seek, q := range map[string]repository.HistoryQuery{
		"history_type (type=? AND ":              {Types: types, After: after},
		"history_patient (patient=? AND ":        {Types: types, After: after, Patient: "9990000018"},
		"history_instance (id=? AND type=? AND ": {Types: types[:1], After: after, ID: "f"},
	} {
		for _, q.OldestFirst = range []bool{true, false} {
			query, args := historyQuery(q)
			var plan strings.Builder
			require.NoError(t, store.readers.each(t.Context(), func(rows *sql.Rows) error {
				var id, parent, unused int
				var step string
				err := rows.Scan(&id, &parent, &unused, &step)
				plan.WriteString(step + "\n")
				return err
			}, "EXPLAIN QUERY PLAN "+query, args...))
			require.Equal(t, len(q.Types), strings.Count(plan.String(), seek), plan.String())
			require.NotContains(t, plan.String(), "TEMP B-TREE")
		}
	}
}
