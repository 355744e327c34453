package repository

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"raflag/repository/internal/group"
	"raflag/schemas"
)

const (
	// MaxResourceSize bounds a stored resource's JSON. Its BSON can be over
	// three times as large, and MongoDB takes 16 MiB.
	MaxResourceSize = 4 << 20

	// maxEndingSize is the bound on a version that changes a status, or keeps a
	// List in step with one, so that whatever was stored can be removed. The rules
	// add only a request's reason to it, and bound a List's other growth.
	maxEndingSize = 2 * MaxResourceSize

	// patience bounds an Update's waiting and retrying.
	patience = 8 * time.Second

	firstPause, longestPause = time.Millisecond, 50 * time.Millisecond
)

// A Repository reads and writes a [Store].
type Repository struct {
	Reader
	store   Store
	now     func() time.Time
	locks   recordLocks
	large   *largeRecords
	commits *group.Queue[Commit]
}

// New returns a Repository that takes its times from now. Closing it closes
// the store.
func New(store Store, now func() time.Time) *Repository {
	large := newLargeRecords(store)
	return &Repository{Reader: large, store: store, now: now, large: large, commits: groupCommits(store, now)}
}

// Ping reports whether the database can be reached.
func (r *Repository) Ping(ctx context.Context) error { return r.store.Ping(ctx) }

// Close waits for the commits in flight, and closes the store.
func (r *Repository) Close() error {
	r.commits.Stop()
	return r.store.Close()
}

// An Update says which record to change, and for whom.
type Update struct {
	Record string
	// Only, if not empty, limits what is loaded of a record that can be large.
	// The update may then change only these resources, and add new ones.
	Only    []schemas.Ref
	Actor   Actor
	Request Request
}

// A Change is a resource's next version. The repository sets its
// meta.versionId and meta.lastUpdated.
type Change struct {
	Resource *schemas.Element
	Action   string
	Index    Index
}

// Decide says what to change in a record, given its current versions and the
// time that the commit will carry. It may be called many times, so it must
// have no other effect.
type Decide func(current []Version, now time.Time) ([]Change, error)

// Update commits what decide returns, and gives back the commit, which is
// empty if there was nothing to change. An error from decide comes back as it
// is.
//
// If the record holds the same request already, Update writes nothing and
// gives back the first version of that request's commit.
func (r *Repository) Update(ctx context.Context, u Update, decide Decide) (Commit, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()

	unlock, err := r.locks.lock(ctx, u.Record)
	if err != nil {
		return nil, ErrBusy
	}
	defer unlock()

	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		commit, err := r.attempt(ctx, u, decide)
		if len(commit) > 0 || errors.Is(err, ErrUnavailable) || errors.Is(err, ErrRequestReused) {
			return commit, err
		}
		// The request may be a repeat whose first commit has since been
		// superseded. The attempt then wrote nothing: decide refused it or found
		// nothing to do, or the store found the request's id taken. Only such
		// attempts pay for a look in the history.
		if earlier, err := r.earlier(ctx, u); len(earlier) > 0 || err != nil {
			return earlier, err
		}
		if !errors.Is(err, ErrConflict) {
			return nil, err
		}
		select {
		case <-time.After(rand.N(pause)): //nolint:gosec // jitter is no secret
		case <-ctx.Done():
			return nil, ErrBusy
		}
	}
}

func (r *Repository) attempt(ctx context.Context, u Update, decide Decide) (Commit, error) {
	current, err := r.load(ctx, u)
	if err != nil {
		return nil, err
	}
	// Most repeats are known by what they wrote still being current. Sending one
	// to the store would abort the transaction of its whole group.
	if i := slices.IndexFunc(current, u.Request.began); i >= 0 {
		return u.Request.repeats(current[i])
	}
	last := Last(current)
	now := r.now().UTC().Truncate(time.Millisecond)
	if now.Before(last.Time) {
		now = last.Time
	}

	changes, err := decide(current, now)
	if err != nil || len(changes) == 0 {
		return nil, err
	}
	byRef := make(map[schemas.Ref]*Version, len(current))
	for i := range current {
		byRef[current[i].Ref] = &current[i]
	}
	commit := make(Commit, len(changes))
	for place, change := range changes {
		at := Position{Time: now, Record: u.Record, Commit: last.Commit + 1, Place: place}
		if commit[place], err = nextVersion(change, at, u, byRef); err != nil {
			return nil, err
		}
	}
	hash := commit.Hash(last.Hash)
	for i := range commit {
		commit[i].Hash = hash
	}
	if err := r.write(ctx, commit); err != nil {
		return nil, err
	}
	return commit, nil
}

func (r *Repository) load(ctx context.Context, u Update) ([]Version, error) {
	if len(u.Only) > 0 {
		return r.Part(ctx, u.Record, u.Only)
	}
	return r.large.members(ctx, u.Record, "")
}

func nextVersion(change Change, at Position, u Update, current map[schemas.Ref]*Version) (Version, error) {
	resource := change.Resource
	v := Version{
		Ref: resource.Ref(), Number: 1, Position: at,
		Action: change.Action, Streak: 1, Actor: u.Actor, Request: u.Request,
		Status: cmp.Or(resource.Text("status"), resource.Text("clinicalStatus")),
		Index:  change.Index,
	}
	v.Index.Start = v.Index.Start.UTC().Truncate(time.Millisecond)
	limit := MaxResourceSize
	if previous := current[v.Ref]; previous != nil {
		if previous.Status != v.Status || v.Type == "List" {
			limit = maxEndingSize
		}
		v.Number = previous.Number + 1
		if previous.Action == v.Action && previous.Actor.SameCaller(v.Actor) {
			v.Streak = previous.Streak + 1
		}
	}

	resource.Set("meta.versionId", strconv.Itoa(v.Number)).Set("meta.lastUpdated", schemas.FormatInstant(at.Time))
	v.Resource = resource.AppendJSON(make([]byte, 0, 2048))
	if len(v.Resource) > limit {
		return Version{}, fmt.Errorf("%s: %w", v.Type, ErrTooLarge)
	}
	return v, nil
}

// earlier returns what the same request wrote before, if it did.
func (r *Repository) earlier(ctx context.Context, u Update) (Commit, error) {
	if u.Request.ID == "" {
		return nil, nil
	}
	first, err := r.Answer(ctx, u.Record, u.Request.ID)
	if len(first) == 0 {
		return nil, err
	}
	return u.Request.repeats(first[0])
}

// began reports whether v is the first version that a request with this id wrote.
func (r Request) began(v Version) bool { return r.ID != "" && v.Request.ID == r.ID && v.Place == 0 }

// repeats returns the answer to a request whose id has been used to write first.
func (r Request) repeats(first Version) (Commit, error) {
	if first.Request.Digest != r.Digest {
		return nil, ErrRequestReused
	}
	return Commit{first}, nil
}
