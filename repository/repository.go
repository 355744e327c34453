package repository

import (
	"context"
	"time"

	"raflag/repository/internal/group"
)

// A Repository reads and writes a [Store].
type Repository struct {
	Reader
	store  Store
	now    func() time.Time
	locks  recordLocks
	large  *largeRecords
	writes *group.Queue[[]Commit]
}

// New returns a Repository that takes its times from now. Closing it closes
// the store.
func New(store Store, now func() time.Time) *Repository {
	large := newLargeRecords(store)
	return &Repository{Reader: large, store: store, now: now, large: large, writes: groupWrites(store, now)}
}

// Ping reports whether the database can be reached.
func (r *Repository) Ping(ctx context.Context) error { return r.store.Ping(ctx) }

// Close waits for the commits in flight, and closes the store.
func (r *Repository) Close() error {
	r.writes.Stop()
	return r.store.Close()
}
