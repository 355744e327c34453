package sqlite

import (
	"context"
	"database/sql"

	"raflag/repository"
)

var _ repository.RangeReader = (*Store)(nil)

// RangeAfter implements [repository.RangeReader].
func (s *Store) RangeAfter(ctx context.Context, after string, versions int) (repository.Range, error) {
	r := repository.Range{After: after}
	err := s.readers.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&r.Last) },
		"SELECT record FROM history INDEXED BY history_commit WHERE record > ? ORDER BY record LIMIT 1 OFFSET ?", after, versions-1)
	return r, err
}

// ChainsIn implements [repository.RangeReader].
func (s *Store) ChainsIn(ctx context.Context, r repository.Range, maxBytes int) ([]repository.Version, error) {
	where, args := within("h.record", r)
	return s.versionsUpTo(ctx, maxBytes, fromHistory+"INDEXED BY history_commit "+where+" ORDER BY record, commit_number, place", args...)
}

// MembersIn implements [repository.RangeReader].
func (s *Store) MembersIn(ctx context.Context, r repository.Range, maxBytes int) ([]repository.Version, error) {
	where, args := within("r.record", r)
	return s.versionsUpTo(ctx, maxBytes, fromCurrent+where, args...)
}

func within(column string, r repository.Range) (where string, args []any) {
	where = "WHERE " + column + " > ?"
	if r.Last == "" {
		return where, []any{r.After}
	}
	return where + " AND " + column + " <= ?", []any{r.After, r.Last}
}
