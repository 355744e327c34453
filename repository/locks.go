package repository

import (
	"context"
	"fmt"
	"slices"
	"sync"
)

// recordLocks lets one of this process's writers at a time try each record, in
// order of arrival. Correctness does not rest on it, since the store checks
// every commit. It spares the store the attempts that would be sure to lose, and
// it keeps two commits of one record out of one group.
type recordLocks struct {
	mu      sync.Mutex
	records map[string]*recordLock
}

type recordLock struct {
	held    chan struct{}
	writers int      // the holder, and those who wait
	left    sighting // by the last holder, for the next
}

// lockAll waits for each record in order of key. All writers take them in that
// order, so no two can each hold a record that the other is waiting for.
func (l *recordLocks) lockAll(ctx context.Context, records []string) (unlock func(), err error) {
	var held []func()
	unlock = func() {
		for _, release := range held {
			release()
		}
	}
	records = slices.Sorted(slices.Values(records))
	for i, record := range records {
		if i > 0 && record == records[i-1] {
			unlock()
			return nil, fmt.Errorf("an update names the record %s twice", record)
		}
		release, err := l.lock(ctx, record)
		if err != nil {
			unlock()
			return nil, ErrBusy
		}
		held = append(held, release)
	}
	return unlock, nil
}

func (l *recordLocks) lock(ctx context.Context, record string) (unlock func(), err error) {
	l.mu.Lock()
	if l.records == nil {
		l.records = map[string]*recordLock{}
	}
	lock := l.records[record]
	if lock == nil {
		lock = &recordLock{held: make(chan struct{}, 1)}
		l.records[record] = lock
	}
	lock.writers++
	l.mu.Unlock()

	leave := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		lock.writers--
		if lock.writers == 0 {
			delete(l.records, record)
		}
	}
	select {
	case lock.held <- struct{}{}:
		return func() { <-lock.held; leave() }, nil
	case <-ctx.Done():
		leave()
		return nil, ctx.Err()
	}
}
