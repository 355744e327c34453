package sqlite

import (
	"context"
	"errors"
	"time"

	codes "modernc.org/sqlite/lib"

	"raflag/repository"
	"raflag/repository/internal/rewrite"
)

var _ repository.Eraser = (*Store)(nil)

// scrubPatience is how long Scrub waits for other processes to let go of the file.
const scrubPatience = 30 * time.Second

var errLogHeld = unavailable(errors.New("another process, such as a backup, is still reading the write-ahead log"))

// Rewrite implements [repository.Eraser]. A current version is a row of the
// history too, so only that table changes.
func (s *Store) Rewrite(ctx context.Context, record string, commit int64, change func(repository.Commit) (repository.Commit, error)) error {
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	ctx = context.WithoutCancel(ctx) // for the reason given in Write
	return s.writer.transact(ctx, func() error {
		// This reads through another connection. That is safe, because the open
		// transaction keeps all other writers out.
		stored, err := s.versions(ctx, fromHistory+"WHERE record = ? AND commit_number = ? ORDER BY place", record, commit)
		if err != nil {
			return err
		}
		changed, err := rewrite.Changed(stored, change)
		if err != nil {
			return err
		}
		for i := range changed {
			if err := s.replaceHistory(ctx, &changed[i]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Store) replaceHistory(ctx context.Context, v *repository.Version) error {
	terms, err := termsColumn(v)
	if err != nil {
		return err
	}
	_, err = s.writer.exec(ctx, `UPDATE history SET resource = ?, terms = ?, request_id = ?, request_digest = ?, request_trace = ?
		WHERE record = ? AND commit_number = ? AND place = ?`,
		string(v.Resource), terms, v.Request.ID, v.Request.Digest, v.Request.Trace, v.Record, v.Commit, v.Place)
	return err
}

// Scrub implements [repository.Eraser]. It builds the file anew and empties the
// write-ahead log. Reads go on meanwhile, and writes wait.
//
// SQLite's secure_delete would be quicker, but it clears only what is deleted while
// it is on. Moving rows between pages has left older copies in the file's gaps.
func (s *Store) Scrub(ctx context.Context) error {
	s.writer.transaction.Lock()
	defer s.writer.transaction.Unlock()
	err := whileBusy(ctx, func() error {
		_, err := s.writer.db.ExecContext(ctx, "VACUUM")
		return err
	})
	if err != nil {
		return err
	}
	return whileBusy(ctx, func() error {
		var blocked, pages, moved int
		err := s.writer.db.QueryRowContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)").Scan(&blocked, &pages, &moved)
		if err == nil && blocked != 0 {
			return errLogHeld
		}
		return err
	})
}

// whileBusy repeats a step for as long as another process is in its way, up to
// scrubPatience.
func whileBusy(ctx context.Context, step func() error) error {
	for deadline := time.Now().Add(scrubPatience); ; {
		err := step()
		busy := errors.Is(err, errLogHeld) || code(err) == codes.SQLITE_BUSY
		if !busy || time.Now().After(deadline) {
			return classify(err)
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-ctx.Done():
			return classify(err)
		}
	}
}
