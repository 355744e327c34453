package sqlite

import (
	"database/sql"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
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
			plan := planOf(t, store, query, args...)
			require.Equal(t, len(q.Types), strings.Count(plan, seek), plan)
			require.NotContains(t, plan, "TEMP B-TREE")
		}
	}
}

// CheckPlans checks every statement that some stores have run. SQLite chooses its own
// plans, and its choices change between versions. A statement that goes through a
// whole table, or all of one type, is quick in every test and slow in a real store.
func CheckPlans(t *testing.T, stores []*Store) {
	t.Helper()
	statements := map[string]bool{}
	for _, store := range stores {
		for _, pool := range []*pool{store.readers, store.writer} {
			for query := range pool.statements.Range {
				statements[query.(string)] = true
			}
		}
	}
	require.Greater(t, len(statements), 20)

	store, err := Open(t.Context(), t.TempDir(), Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	_, err = store.State().Put(t.Context(), repository.Document{Key: "makes the table"})
	require.NoError(t, err)
	wide := regexp.MustCompile(`(?m)^SCAN (h|r|history|resources|terms|state)\b|\(type=\?\)$`)
	for query := range statements {
		assert.NotRegexp(t, wide, planOf(t, store, query, make([]any, strings.Count(query, "?"))...), query)
	}
}

func planOf(t *testing.T, store *Store, query string, args ...any) string {
	t.Helper()
	var plan strings.Builder
	require.NoError(t, store.writer.each(t.Context(), func(rows *sql.Rows) error {
		var id, parent, unused int
		var step string
		err := rows.Scan(&id, &parent, &unused, &step)
		plan.WriteString(step + "\n")
		return err
	}, "EXPLAIN QUERY PLAN "+query, args...), query)
	return plan.String()
}
