package repository

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"raflag/schemas"
)

const (
	// patience bounds an update's waiting and retrying.
	patience = 8 * time.Second

	firstPause, longestPause = time.Millisecond, 50 * time.Millisecond
)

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

// DecideMany is [Decide] for several records. It is given each record's current
// versions, and returns each record's changes, in the order of the updates.
type DecideMany func(current [][]Version, now time.Time) ([][]Change, error)

// Update commits what decide returns, and gives back the commit, which is
// empty if there was nothing to change. An error from decide comes back as it
// is.
//
// If the record holds the same request already, Update writes nothing and
// gives back the first version of that request's commit.
func (r *Repository) Update(ctx context.Context, u Update, decide Decide) (Commit, error) {
	commits, err := r.UpdateMany(ctx, []Update{u}, func(current [][]Version, now time.Time) ([][]Change, error) {
		changes, err := decide(current[0], now)
		return [][]Change{changes}, err
	})
	if err != nil {
		return nil, err
	}
	return commits[0], nil
}

// UpdateMany is [Repository.Update] for several distinct records, which are
// loaded whole and from one snapshot. It gives back a commit for each, in order.
// The commits carry one time, and are stored all or none.
//
// It starts again if a record that decide changes has changed meanwhile. A record
// that decide leaves alone is not checked, and its commit is empty.
func (r *Repository) UpdateMany(ctx context.Context, updates []Update, decide DecideMany) ([]Commit, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()

	called := time.Now()
	unlock, err := r.locks.lockAll(ctx, recordsOf(updates))
	if err != nil {
		return nil, err
	}
	defer unlock()
	turn := r.locks.turnOf(updates, called)

	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		commits, err := r.attempt(ctx, turn, updates, decide)
		if anyWritten(commits) || errors.Is(err, ErrUnavailable) || errors.Is(err, ErrRequestReused) {
			return commits, err
		}
		// The request may be a repeat whose first commit has since been
		// superseded. The attempt then wrote nothing: decide refused it or found
		// nothing to do, or the store found the request's id taken. Only such
		// attempts pay for a look in the history.
		earlier, lookErr := r.earlier(ctx, updates)
		if anyWritten(earlier) || lookErr != nil {
			return earlier, lookErr
		}
		if !errors.Is(err, ErrConflict) {
			return commits, err
		}
		select {
		case <-time.After(rand.N(pause)): //nolint:gosec // jitter is no secret
		case <-ctx.Done():
			return nil, ErrBusy
		}
	}
}

func recordsOf(updates []Update) []string {
	records := make([]string, len(updates))
	for i := range updates {
		records[i] = updates[i].Record
	}
	return records
}

func isEmpty(commit Commit) bool { return len(commit) == 0 }

func anyWritten(commits []Commit) bool {
	return slices.ContainsFunc(commits, func(commit Commit) bool { return !isEmpty(commit) })
}

// attempt loads, decides and writes once.
func (r *Repository) attempt(ctx context.Context, turn *turn, updates []Update, decide DecideMany) ([]Commit, error) {
	current, seenAfter, err := r.takeOrLoad(ctx, turn, updates)
	if err != nil {
		return nil, err
	}
	// Most repeats are known by what they wrote still being current. Sending one
	// to the store would abort the transaction of its whole group.
	for i, u := range updates {
		if u.Request.firstIn(current[i]) != nil {
			turn.leave(current, seenAfter)
			return r.repeated(ctx, updates, current)
		}
	}

	commits, err := r.nextCommits(updates, current, decide)
	if err != nil || !anyWritten(commits) {
		turn.leave(current, seenAfter)
		return commits, err
	}
	leave := turn.prepare(current, commits[0], time.Now())
	if err := r.write(ctx, slices.DeleteFunc(slices.Clone(commits), isEmpty)); err != nil {
		return nil, err
	}
	leave()
	return commits, nil
}

// nextCommits returns what decide would add to each record.
func (r *Repository) nextCommits(updates []Update, current [][]Version, decide DecideMany) ([]Commit, error) {
	now := r.stamp(current)
	changes, err := decide(current, now)
	if err != nil {
		return nil, err
	}
	commits := make([]Commit, len(updates))
	for i := range changes {
		commits[i], err = nextCommit(updates[i], current[i], changes[i], now)
		if err != nil {
			return nil, err
		}
	}
	return commits, nil
}

// takeOrLoad returns the records' current versions, from the previous writer if
// it left them fresh, and otherwise from the store. They were current at some
// moment after the time that it returns.
func (r *Repository) takeOrLoad(ctx context.Context, turn *turn, updates []Update) ([][]Version, time.Time, error) {
	if left, fresh := turn.take(); fresh {
		return [][]Version{left.current}, left.after, nil
	}
	began := time.Now()
	current, err := r.load(ctx, updates)
	return current, began, err
}

// load returns the current versions of each update's record.
func (r *Repository) load(ctx context.Context, updates []Update) ([][]Version, error) {
	if len(updates) == 1 {
		current, err := r.loadOne(ctx, updates[0])
		return [][]Version{current}, err
	}
	records := recordsOf(updates)
	all, err := manyOf(r.store).MembersOf(ctx, records, "", math.MaxInt)
	if err != nil {
		return nil, err
	}
	current := make([][]Version, len(updates))
	for _, v := range all {
		i := slices.Index(records, v.Record)
		current[i] = append(current[i], v)
	}
	return current, nil
}

func (r *Repository) loadOne(ctx context.Context, u Update) ([]Version, error) {
	if len(u.Only) > 0 {
		return r.Part(ctx, u.Record, u.Only)
	}
	return r.large.members(ctx, u.Record, "")
}

// stamp returns the time for the records' next commits. If this server's clock is
// behind another's, it is the time of their latest commit: time never runs back
// within a record.
func (r *Repository) stamp(records [][]Version) time.Time {
	now := r.now().UTC().Truncate(time.Millisecond)
	for _, current := range records {
		if last := Last(current).Time; last.After(now) {
			now = last
		}
	}
	return now
}
