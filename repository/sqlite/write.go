package sqlite

import (
	"context"
	"encoding/json"

	codes "modernc.org/sqlite/lib"

	"raflag/repository"
)

// Write implements [repository.Store].
func (s *Store) Write(ctx context.Context, group []repository.Commit) error {
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	// Do not let ctx cancel a statement. database/sql would replace the
	// interrupted connection, in the middle of our transaction.
	ctx = context.WithoutCancel(ctx)
	return s.writer.transact(ctx, func() error {
		for _, commit := range group {
			for i := range commit {
				if err := s.writeVersion(ctx, &commit[i]); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (s *Store) writeVersion(ctx context.Context, v *repository.Version) error {
	seq, err := s.appendHistory(ctx, v)
	if err != nil {
		return err
	}
	if err := s.swap(ctx, v, seq); err != nil {
		return err
	}
	if v.Number > 1 {
		// Left to itself, SQLite goes through the terms of every resource of the type.
		if _, err := s.writer.exec(ctx, "DELETE FROM terms INDEXED BY terms_instance WHERE id = ? AND type = ?", v.ID, v.Type); err != nil {
			return err
		}
	}
	for _, term := range v.Index.Terms {
		_, err := s.writer.exec(ctx, "INSERT OR IGNORE INTO terms VALUES (?, ?, ?, ?, ?)", v.Type, term, millis(v.Index.Start), v.ID, seq)
		if err != nil {
			return err
		}
	}
	return nil
}

// appendHistory is the first part of the compare-and-swap: a commit number has
// one winner.
func (s *Store) appendHistory(ctx context.Context, v *repository.Version) (seq int64, err error) {
	terms, err := termsColumn(v)
	if err != nil {
		return 0, err
	}
	result, err := s.writer.exec(ctx,
		"INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		v.Record, v.Commit, v.Place, millis(v.Time), v.Type, v.ID, v.Number, v.Action, v.Streak,
		v.Actor.User, v.Actor.Organisation, v.Actor.System, v.Request.ID, v.Request.Digest, v.Request.Trace,
		v.Hash, v.Status, v.Index.Patient, terms, millis(v.Index.Start), string(v.Resource))
	if code(err) == codes.SQLITE_CONSTRAINT {
		return 0, repository.ErrConflict
	} else if err != nil {
		return 0, err
	}
	return result.LastInsertId()
}

// swap is the second part: the resource must be at the version that was read.
func (s *Store) swap(ctx context.Context, v *repository.Version, seq int64) error {
	if v.Number == 1 {
		_, err := s.writer.exec(ctx, "INSERT INTO resources VALUES (?, ?, ?, 1, ?)", v.ID, v.Type, v.Record, seq)
		if code(err) == codes.SQLITE_CONSTRAINT {
			return repository.ErrIDTaken
		}
		return err
	}
	result, err := s.writer.exec(ctx,
		"UPDATE resources SET version = version + 1, seq = ? WHERE record = ? AND id = ? AND type = ? AND version = ?",
		seq, v.Record, v.ID, v.Type, v.Number-1)
	if err != nil {
		return err
	}
	if swapped, err := result.RowsAffected(); err != nil || swapped == 1 {
		return err
	}
	return repository.ErrConflict
}

// termsColumn returns a version's terms as the history holds them.
func termsColumn(v *repository.Version) (string, error) {
	if len(v.Index.Terms) == 0 {
		return "", nil
	}
	terms, err := json.Marshal(v.Index.Terms)
	return string(terms), err
}
