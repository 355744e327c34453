package repository

import (
	"context"
	"time"

	"raflag/schemas"
)

// A Store is a database that holds versions.
type Store interface {
	Reader

	// Write stores a group of commits durably, all or none, in order. They may
	// be of several records.
	//
	// It fails with [ErrConflict] if a commit's number is taken, if a version
	// does not follow the current one, or if a record has the request's id
	// already. After any error but [ErrUnavailable], nothing was written.
	Write(ctx context.Context, group []Commit) error

	// Grouping says how commits should be sent to Write.
	Grouping() Grouping

	// Ping reports whether the database can be reached.
	Ping(ctx context.Context) error

	Close() error
}

// Grouping says how many commits a store takes together.
type Grouping struct {
	Writers int // groups in flight at once, at most
	// Members is the number of commits at which a group is full.
	Members int
	// Pace is the least time between the starts of groups that overlap.
	Pace time.Duration
}

// A Reader answers each call from one snapshot, which holds every write that
// was acknowledged before the call. Finding nothing is not an error.
type Reader interface {
	// Members returns the current versions of a record's resources, in no
	// order: those of one type, or all if the type is empty.
	Members(ctx context.Context, record, resourceType string) ([]Version, error)

	// Part returns the current versions of those of refs that are in the
	// record, and one version of its last commit, which may repeat one of them.
	Part(ctx context.Context, record string, refs []schemas.Ref) ([]Version, error)

	// Current returns the current versions of resources, in no order.
	Current(ctx context.Context, refs ...schemas.Ref) ([]Version, error)

	// Versions returns past or current versions, in no order.
	Versions(ctx context.Context, ids ...VersionID) ([]Version, error)

	// Find returns current versions by their index, ordered by start and id.
	Find(ctx context.Context, q Query) ([]Version, error)

	// Times returns when each of those versions that exist was written.
	Times(ctx context.Context, ids ...VersionID) (map[VersionID]time.Time, error)

	// History returns one page of versions. It stops at the query's limit or at
	// [PageBytes]; see [Full].
	History(ctx context.Context, q HistoryQuery) ([]Version, error)

	// Answer returns the first version of the commit that a request made.
	Answer(ctx context.Context, record, requestID string) ([]Version, error)

	// Size returns roughly how many versions there are.
	Size(ctx context.Context) (int64, error)

	// Records returns, in order, some of the record keys that follow after:
	// limit at most, and none only at the end. It includes a record that has
	// lost its history or its current versions.
	Records(ctx context.Context, after string, limit int) ([]string, error)

	// Chain returns the versions of after.Record that follow after.Commit and
	// after.Place, in that order. It stops as History does.
	Chain(ctx context.Context, after Position, limit int) ([]Version, error)
}

// A Query selects current resources.
type Query struct {
	Type     string
	Terms    []string  // any one of them
	From, To time.Time // inclusive bounds on Index.Start; zero for none
	// AfterID, if set, continues from an earlier page. Of the resources whose
	// Index.Start equals From, it leaves out those with this id or a lower one.
	AfterID string
	Limit   int
	// MaxBytes, if set, ends the results with the resource that brings their
	// total size up to it.
	MaxBytes int
}

// A HistoryQuery selects versions.
type HistoryQuery struct {
	Types        []string
	ID           string    // if set, one resource of the one type
	Patient      string    // if set, one patient's
	Since, Until time.Time // inclusive bounds on Time; zero for none
	OldestFirst  bool
	After        *Cursor // where the previous page ended
	Limit        int
}

// A Cursor marks the last version of a page of history.
type Cursor struct {
	Position
	Number int
}

// Cursor returns the cursor from which the page after v starts.
func (v *Version) Cursor() *Cursor { return &Cursor{v.Position, v.Number} }

// Bounds returns the stretch of time that the page lies in, given the cursor.
func (q HistoryQuery) Bounds() (since, until time.Time) {
	since, until = CeilMilli(q.Since), q.Until
	switch {
	case q.After == nil:
	case q.OldestFirst && q.After.Time.After(since):
		since = q.After.Time
	case !q.OldestFirst && (until.IsZero() || q.After.Time.Before(until)):
		until = q.After.Time
	}
	return since, until
}

// PageBytes ends a page early, so that large versions cannot exhaust memory.
const PageBytes = 4 << 20

// Full reports whether a page has reached a limit, and so may have a next.
func Full(page []Version, limit int) bool { return len(page) >= limit || size(page) >= PageBytes }

func size(versions []Version) (bytes int) {
	for i := range versions {
		bytes += len(versions[i].Resource)
	}
	return bytes
}

// CeilMilli rounds a lower bound up to the precision that stores keep.
func CeilMilli(t time.Time) time.Time {
	return t.Add(time.Millisecond - 1).Truncate(time.Millisecond)
}
