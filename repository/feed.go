package repository

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// ErrGone means that a [Feed] cannot go on from a mark: the database no longer
// knows what followed it, or it was restored or copied since. The history from
// [Mark.Since] closes the gap.
var ErrGone = errors.New("the feed cannot be resumed from there")

// A Feed gives every version once, in the order in which the database committed
// them. It rests on the database's own log, and adds nothing to a write.
type Feed interface {
	// Now returns a mark that follows every write acknowledged before the call,
	// and precedes every write begun after it.
	Now(ctx context.Context) (Mark, error)

	// Follow returns the changes that follow a mark, which any server may have
	// given.
	Follow(ctx context.Context, after Mark, q FeedQuery) (Stream, error)
}

// A FeedQuery says what a [Stream] holds.
type FeedQuery struct {
	Types []string
	// Brief lets the store leave out each version's Resource.
	Brief bool
	// Wait is roughly how long [Stream.Next] waits for a first change.
	Wait time.Duration
}

// A Stream is one reading of a [Feed], for one goroutine.
type Stream interface {
	// Next returns the next changes: limit at most, and no more once they hold
	// [PageBytes]. It may return none. The mark is where the stream now stands,
	// which can be beyond the last change. After an error, follow anew.
	Next(ctx context.Context, limit int) ([]Event, Mark, error)

	Close()
}

// An Event is a version, and the mark just after it.
type Event struct {
	Version
	After Mark
}

// A Mark is a place in a [Feed].
type Mark struct {
	// Place is the store's own name for it. One store's places sort as text in
	// the order of the feed. An empty one is [ErrGone].
	Place string
	// Since is a watermark: no version that follows the mark has an earlier time,
	// as long as clocks and commits keep within [WatermarkLag].
	Since time.Time
}

// NewMark returns the mark for a place in the feed. The caller must know that
// every commit after that place was made at t or later.
func NewMark(place string, t time.Time) Mark {
	return Mark{Place: place, Since: t.Add(-WatermarkLag).UTC().Truncate(time.Second)}
}

// A FeedStore is a [Store] that also has a [Feed]. Both of ours do.
type FeedStore interface {
	Feed() Feed
}

// Feed returns the store's [Feed]. Call it once and share the result, because
// each Feed does its own upkeep in the database. If the store is no
// [FeedStore], every call of the result fails with [errors.ErrUnsupported].
func (r *Repository) Feed() Feed {
	if store, ok := r.store.(FeedStore); ok {
		return store.Feed()
	}
	return noFeed{}
}

var errNoFeed = fmt.Errorf("this store has no feed: %w", errors.ErrUnsupported)

type noFeed struct{}

func (noFeed) Now(context.Context) (Mark, error)                       { return Mark{}, errNoFeed }
func (noFeed) Follow(context.Context, Mark, FeedQuery) (Stream, error) { return nil, errNoFeed }
