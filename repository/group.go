package repository

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// freshness is how old a commit's time may be when it is sent. The
	// watermark rests on it.
	freshness = 10 * time.Second

	// groupBytes stops a group from growing once it holds this much.
	groupBytes = 4 << 20
)

// A grouper lets the commits that are waiting at the same moment share a
// transaction, and so the cost of making it durable.
type grouper struct {
	store   Store
	now     func() time.Time
	waiting chan member // unbuffered: a commit can withdraw until a writer has it
	stopped chan struct{}
	stop    func()
}

type member struct {
	commit Commit
	result chan<- error
}

func startGrouper(store Store, now func() time.Time) *grouper {
	g := &grouper{store: store, now: now, waiting: make(chan member), stopped: make(chan struct{})}
	var writers sync.WaitGroup
	grouping := store.Grouping()
	for range grouping.Writers {
		writers.Go(func() { g.serve(grouping.Members) })
	}
	g.stop = sync.OnceFunc(func() {
		close(g.stopped)
		writers.Wait()
	})
	return g
}

// write commits c. Once c is in a group, ctx no longer matters: one caller's
// leaving must not fail the others.
func (g *grouper) write(ctx context.Context, c Commit) error {
	result := make(chan error, 1)
	select {
	case g.waiting <- member{c, result}:
		return <-result
	case <-ctx.Done():
		return errors.Join(ErrUnavailable, ctx.Err())
	case <-g.stopped:
		return ErrUnavailable
	}
}

func (g *grouper) serve(most int) {
	for {
		select {
		case first := <-g.waiting:
			g.send(g.gather(first, most))
		case <-g.stopped:
			return
		}
	}
}

// gather takes the commits that are waiting now. It never waits for more.
func (g *grouper) gather(first member, most int) []member {
	group := []member{first}
	for size := first.commit.size(); len(group) < most && size < groupBytes; {
		select {
		case m := <-g.waiting:
			group, size = append(group, m), size+m.commit.size()
		default:
			return group
		}
	}
	return group
}

// send writes a group. If that fails for a reason that may be one member's
// own, it tries each half, until the member at fault is alone with its error.
func (g *grouper) send(group []member) {
	err := g.try(group)
	if err != nil && len(group) > 1 && !errors.Is(err, ErrUnavailable) {
		g.send(group[:len(group)/2])
		g.send(group[len(group)/2:])
		return
	}
	for _, m := range group {
		m.result <- err
	}
}

func (g *grouper) try(group []member) error {
	oldest := g.now().Add(-freshness)
	commits := make([]Commit, len(group))
	for i, m := range group {
		if m.commit[0].Time.Before(oldest) {
			return ErrConflict // so that Update stamps it again
		}
		commits[i] = m.commit
	}
	return g.store.Write(context.Background(), commits)
}

func (c Commit) size() (bytes int) {
	for i := range c {
		bytes += len(c[i].Resource)
	}
	return bytes
}
