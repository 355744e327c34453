package repository

import (
	"slices"
	"time"

	"raflag/schemas"
)

// Writers of one record queue for it. If each loaded the whole record, a batch of
// n writes to one patient would read and parse about n²/2 resources. So a writer
// hands the record on to the next, as it left it.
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

// leave hands on the writer's one record, unchanged.
func (t *turn) leave(records [][]Version, after time.Time) { t.prepare(records, nil, after)() }

// prepare is leave for a writer that is about to store a commit. The work is done
// while it waits on the store. It calls the result once the commit has been stored.
func (t *turn) prepare(records [][]Version, commit Commit, after time.Time) (leave func()) {
	if t == nil || !t.awaited() {
		return func() {}
	}
	written, next := slices.Clone(commit), make(chan []Version, 1)
	go func() {
		share(written)
		next <- share(withCommit(records[0], written))
		// The next writer is likely to need what this one wrote, such as the List.
		for i := range written {
			_, _ = written[i].Shared.Resource() // its readers get any error
		}
	}()
	return func() { t.lock.left = sighting{<-next, after} }
}

// withCommit returns a copy, since the writer's caller may still be using its own.
func withCommit(current []Version, commit Commit) []Version {
	next := append(make([]Version, 0, len(current)+len(commit)), current...)
	for _, v := range commit {
		if v.Number == 1 {
			next = append(next, v)
			continue
		}
		replaced := slices.IndexFunc(next, func(old Version) bool { return old.Ref == v.Ref })
		next[replaced] = v
	}
	return next
}

func share(versions []Version) []Version {
	for i := range versions {
		if v := &versions[i]; v.Shared == nil {
			v.Shared = schemas.Share(v.Resource)
		}
	}
	return versions
}

func (t *turn) awaited() bool {
	t.locks.mu.Lock()
	defer t.locks.mu.Unlock()
	return t.lock.writers > 1
}
