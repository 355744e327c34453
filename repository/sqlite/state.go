package sqlite

import (
	"context"
	"database/sql"
	_ "embed"
	"sync/atomic"
	"time"

	"raflag/repository"
)

//go:embed state.sql
var stateSchema string

// State implements [repository.StateStore], in the table "state".
func (s *Store) State() repository.State { return &state{store: s} }

type state struct {
	store *Store
	made  atomic.Bool // whether the table is known to exist
}

func (s *state) Get(ctx context.Context, key string) (repository.Document, error) {
	found, err := s.find(ctx, "value", "key = ?", key)
	if len(found) == 0 {
		return repository.Document{Key: key}, err
	}
	return found[0], nil
}

func (s *state) List(ctx context.Context, prefix, after string, limit int) ([]repository.Document, error) {
	// No UTF-8 text has the byte FF, so it follows every key with the prefix.
	return s.find(ctx, "value", "key >= ? AND key < ? AND key != ? ORDER BY key LIMIT ?", max(prefix, after), prefix+"\xff", after, limit)
}

// Revisions implements [repository.RevisionLister].
func (s *state) Revisions(ctx context.Context, prefix string) (map[string]int64, error) {
	found, err := s.find(ctx, "NULL", "key >= ? AND key < ?", prefix, prefix+"\xff")
	revisions := make(map[string]int64, len(found))
	for _, d := range found {
		revisions[d.Key] = d.Revision
	}
	return revisions, err
}

// find selects documents. The SQL in value gives each its value.
func (s *state) find(ctx context.Context, value, where string, args ...any) (found []repository.Document, err error) {
	if !s.made.Load() {
		made := func(*sql.Rows) error { s.made.Store(true); return nil }
		if err := s.store.readers.each(ctx, made, "SELECT 1 FROM sqlite_schema WHERE name = 'state'"); err != nil || !s.made.Load() {
			return nil, err
		}
	}
	err = s.store.readers.each(ctx, func(rows *sql.Rows) error {
		var (
			d       repository.Document
			expires sql.NullInt64
		)
		if err := rows.Scan(&d.Key, &d.Value, &d.Revision, &expires); err != nil {
			return err
		}
		if expires.Valid {
			d.Expires = time.UnixMilli(expires.Int64).UTC()
		}
		found = append(found, d)
		return nil
	}, "SELECT key, "+value+", revision, expires FROM state WHERE (expires IS NULL OR expires > ?) AND "+where,
		append([]any{millis(time.Now())}, args...)...)
	if err != nil {
		return nil, err
	}
	return found, nil
}

func (s *state) Put(ctx context.Context, d repository.Document) (repository.Document, error) {
	next := d.Revised()
	expires := sql.NullInt64{Int64: millis(next.Expires), Valid: !next.Expires.IsZero()}
	query := "INSERT OR IGNORE INTO state VALUES (?, ?, ?, ?)"
	args := []any{d.Key, d.Value, next.Revision, expires}
	if d.Revision != 0 {
		query = "UPDATE state SET value = ?2, revision = ?3, expires = ?4 WHERE key = ?1 AND revision = ?5"
		args = append(args, d.Revision)
	}
	if err := s.change(ctx, query, args...); err != nil {
		return d, err
	}
	return next, nil
}

func (s *state) Delete(ctx context.Context, d repository.Document) error {
	return s.change(ctx, "DELETE FROM state WHERE key = ? AND revision = ?", d.Key, d.Revision)
}

// change sweeps out what has expired, and runs a statement that must then change
// one row.
func (s *state) change(ctx context.Context, query string, args ...any) error {
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	ctx = context.WithoutCancel(ctx) // for the reason given in Write
	writer := s.store.writer
	return writer.transact(ctx, func() error {
		if !s.made.Load() {
			if _, err := writer.db.ExecContext(ctx, stateSchema); err != nil {
				return err
			}
		}
		if _, err := writer.exec(ctx, "DELETE FROM state WHERE expires <= ?", millis(time.Now())); err != nil {
			return err
		}
		result, err := writer.exec(ctx, query, args...)
		if err != nil {
			return err
		}
		if changed, err := result.RowsAffected(); err != nil || changed == 1 {
			return err
		}
		return repository.ErrConflict
	})
}
