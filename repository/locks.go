package repository

import (
	"context"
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
	writers int // the holder, and those who wait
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
		if lock.writers--; lock.writers == 0 {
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
