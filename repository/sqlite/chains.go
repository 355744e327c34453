package sqlite

import (
	"context"

	"raflag/repository"
)

var _ repository.ChainReader = (*Store)(nil)

// ChainsOf implements [repository.ChainReader].
func (s *Store) ChainsOf(ctx context.Context, records []string, maxBytes int) ([]repository.Version, error) {
	return s.versionsUpTo(ctx, maxBytes, fromHistory+`INDEXED BY history_commit
		WHERE record IN (SELECT value FROM json_each(?)) ORDER BY record, commit_number, place`, jsonSet(records))
}
