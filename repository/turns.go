package repository

import (
	"context"
	"sync"
)

// turns lets one of this process's writers at a time try each record, in order
// of arrival. Correctness does not rest on it, since the store checks every
// commit. It spares the store the attempts that would be sure to lose, and it
// keeps two commits of one record out of one group.
type turns struct {
	mu      sync.Mutex
	records map[string]*turn
}

type turn struct {
	taken   chan struct{}
	writers int
}

func (t *turns) take(ctx context.Context, record string) (done func(), err error) {
	t.mu.Lock()
	if t.records == nil {
		t.records = map[string]*turn{}
	}
	queue := t.records[record]
	if queue == nil {
		queue = &turn{taken: make(chan struct{}, 1)}
		t.records[record] = queue
	}
	queue.writers++
	t.mu.Unlock()

	leave := func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if queue.writers--; queue.writers == 0 {
			delete(t.records, record)
		}
	}
	select {
	case queue.taken <- struct{}{}:
		return func() { <-queue.taken; leave() }, nil
	case <-ctx.Done():
		leave()
		return nil, ctx.Err()
	}
}
