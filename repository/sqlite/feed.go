package sqlite

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"raflag/repository"
)

const (
	// pollEvery is how often a waiting stream looks. The writer may be another
	// process, which has no way to wake it.
	pollEvery = 20 * time.Millisecond
	// stride is how many rows one read may pass over in search of its types.
	stride = 10_000
)

// Feed implements [repository.FeedStore]. SQLite has one writer at a time, so
// the order of seq is the order of commits.
func (s *Store) Feed() repository.Feed { return feed{s} }

type feed struct{ store *Store }

// A row is where a version lies in the history. The zero row precedes them all.
type row struct {
	seq  int64
	hash string
	time time.Time
}

// place names the row's place in the feed. It includes the hash, because a
// store that is restored from a backup can give the same seq to another
// version.
func (r row) place() string { return fmt.Sprintf("s%016x%.16s", r.seq, r.hash) }

func (f feed) rows(ctx context.Context, clauses string, args ...any) (found []row, err error) {
	err = f.store.readers.each(ctx, func(rows *sql.Rows) error {
		var (
			r  row
			at int64
		)
		err := rows.Scan(&r.seq, &r.hash, &at)
		r.time = time.UnixMilli(at)
		found = append(found, r)
		return err
	}, "SELECT seq, hash, time FROM history NOT INDEXED "+clauses, args...)
	return found, err
}

// last returns the last row up to and with a seq.
func (f feed) last(ctx context.Context, upTo int64) (row, error) {
	found, err := f.rows(ctx, "WHERE seq <= ? ORDER BY seq DESC LIMIT 1", upTo)
	if err != nil || len(found) == 0 {
		return row{}, err
	}
	return found[0], nil
}

func (f feed) Now(ctx context.Context) (repository.Mark, error) {
	now := time.Now()
	head, err := f.last(ctx, 1<<62)
	return repository.NewMark(head.place(), now), err
}

func (f feed) Follow(ctx context.Context, after repository.Mark, q repository.FeedQuery) (repository.Stream, error) {
	var seq int64
	if _, err := fmt.Sscanf(after.Place, "s%16x", &seq); err != nil {
		return nil, repository.ErrGone
	}
	at, err := f.last(ctx, seq)
	if err != nil {
		return nil, err
	}
	if at.place() != after.Place {
		return nil, repository.ErrGone
	}
	return &stream{feed: f, types: jsonSet(q.Types), wait: q.Wait, seq: seq, mark: after}, nil
}

type stream struct {
	feed
	types string
	wait  time.Duration
	seq   int64
	mark  repository.Mark
}

func (s *stream) Next(ctx context.Context, limit int) ([]repository.Event, repository.Mark, error) {
	for deadline := time.Now().Add(s.wait); ; {
		events, more, err := s.read(ctx, limit)
		switch {
		case err != nil || len(events) > 0:
			return events, s.mark, err
		case more:
			continue
		case !time.Now().Before(deadline):
			return nil, s.mark, nil
		}
		select {
		case <-time.After(pollEvery):
		case <-ctx.Done():
			return nil, s.mark, unavailable(ctx.Err())
		}
	}
}

// read takes one step, and reports whether rows may lie beyond it. Its queries
// need no common snapshot, since rows are only ever added.
func (s *stream) read(ctx context.Context, limit int) (events []repository.Event, more bool, err error) {
	now := time.Now()
	end, err := s.last(ctx, s.seq+stride)
	if err != nil {
		return nil, false, err
	}
	more = end.seq == s.seq+stride
	if end.seq > s.seq {
		const within = "WHERE seq > ? AND seq <= ? AND type IN (SELECT value FROM json_each(?)) ORDER BY seq LIMIT ?"
		rows, err := s.rows(ctx, within, s.seq, end.seq, s.types, limit)
		if err != nil {
			return nil, false, err
		}
		versions, err := s.store.versionsUpTo(ctx, repository.PageBytes, fromHistory+"NOT INDEXED "+within, s.seq, end.seq, s.types, limit)
		if err != nil {
			return nil, false, err
		}
		for i, v := range versions {
			events = append(events, repository.Event{Version: v, After: rows[i].mark(now)})
		}
		if repository.Full(versions, limit) {
			end = rows[len(versions)-1]
			more = true
		}
	}
	s.seq = end.seq
	s.mark = end.mark(now)
	if !more {
		s.mark = repository.NewMark(end.place(), now)
	}
	return events, more, nil
}

// mark returns the mark after the row. If the row's time is in the future, its
// writer's clock was wrong, so now is used instead.
func (r row) mark(now time.Time) repository.Mark {
	if r.time.Before(now) {
		now = r.time
	}
	return repository.NewMark(r.place(), now)
}

func (s *stream) Close() {}
