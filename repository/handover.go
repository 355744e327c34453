package repository

import (
	"time"

	"raflag/schemas"
)

// Writers of one record queue for it. If each loaded the whole record, a batch of
// n writes to one patient would read and parse about n²/2 resources. So a writer hands the
// record on to the next, as it left it.
//
// This is no cache. The next writer takes it only if the store showed it to be
// current after that writer was called, so it is as fresh as a load of its own.
// The store still checks every commit, and nothing is kept once the queue is empty.

// A sighting holds a record's versions. They are known to have been the current
// ones at some moment later than the time after.
type sighting struct {
	current []Version
	after   time.Time
}

// A turn is a writer's time at the head of one record's queue. A nil turn takes
// nothing and leaves nothing.
type turn struct {
	locks  *recordLocks
	lock   *recordLock
	called time.Time
}

// turnOf returns the turn of a writer that holds its records. It is nil unless
// the writer loads one record, whole.
func (l *recordLocks) turnOf(updates []Update, called time.Time) *turn {
	if len(updates) != 1 || len(updates[0].Only) > 0 {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return &turn{l, l.records[updates[0].Record], called}
}

// take returns what the last writer left, if that is fresh enough. It gives it
// only once, so that an attempt that follows a conflict loads the record itself.
func (t *turn) take() (sighting, bool) {
	if t == nil {
		return sighting{}, false
	}
	left := t.lock.left
	t.lock.left = sighting{}
	return left, left.after.After(t.called)
}

// next returns the writer's one record as it will be once a commit, if any, is
// stored. It returns nil if no writer is waiting for it.
func (t *turn) next(records [][]Version, commit Commit) []Version {
	if t == nil || !t.awaited() {
		return nil
	}
	// A copy, since this writer's caller may still be using its own.
	next := append(make([]Version, 0, len(records[0])+len(commit)), records[0]...)
	written := make(map[schemas.Ref]Version, len(commit))
	for _, v := range commit {
		v.Shared = schemas.Share(v.Resource)
		written[v.Ref] = v
		if v.Number == 1 {
			next = append(next, v)
		}
	}
	for i := range records[0] {
		if v, replaced := written[next[i].Ref]; replaced {
			next[i] = v
		} else if next[i].Shared == nil {
			next[i].Shared = schemas.Share(next[i].Resource)
		}
	}
	go parseAhead(written)
	return next
}

// parseAhead uses the time for which a writer waits on the store. The next writer
// is likely to need what this one wrote, such as the patient's List.
func parseAhead(written map[schemas.Ref]Version) {
	for ref := range written {
		_, _ = written[ref].Shared.Resource() // its readers get any error
	}
}

// leave hands on what [turn.next] returned.
func (t *turn) leave(next []Version, after time.Time) {
	if next != nil {
		t.lock.left = sighting{next, after}
	}
}

func (t *turn) awaited() bool {
	t.locks.mu.Lock()
	defer t.locks.mu.Unlock()
	return t.lock.writers > 1
}
