package sqlite

import (
	"context"
	"fmt"

	"raflag/repository"
)

var _ repository.Upgrader = (*Store)(nil)

// setFormat is the statement that marks a store as having the newest format.
var setFormat = fmt.Sprintf("PRAGMA user_version = %d", repository.EventFormat)

// format returns the stored format's number, or 0 for an empty file.
func (p *pool) format(ctx context.Context) (format int, err error) {
	if err := p.db.QueryRowContext(ctx, "PRAGMA user_version").Scan(&format); err != nil {
		return 0, err
	}
	return format, repository.CheckFormat(format)
}

// Format implements [repository.Upgrader].
func (s *Store) Format(ctx context.Context) (int, error) {
	format, err := s.readers.format(ctx)
	return format, classify(err)
}

// Upgrade implements [repository.Upgrader].
func (s *Store) Upgrade(ctx context.Context) error {
	ctx = context.WithoutCancel(ctx) // for the reason given in Write
	return s.writer.transact(ctx, func() error {
		// This fails if a later release has raised the format further.
		if _, err := s.writer.format(ctx); err != nil {
			return err
		}
		_, err := s.writer.db.ExecContext(ctx, setFormat)
		return err
	})
}
