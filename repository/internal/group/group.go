// Package group lets requests that are waiting at the same moment share one
// trip to the database. Work that finds its queue idle leaves at once.
package group

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// ErrStopped means that a [Queue] takes no more work.
var ErrStopped = errors.New("the store is closed")

// Config says how a [Queue] forms and runs its groups.
type Config[T any] struct {
	Workers int // groups in flight at once, at most
	// Pace is the least time between the starts of two groups, while any group is
	// in flight. If the database answers faster than that, groups run one at a
	// time and grow large. If it is slower, they overlap, so that no group waits
	// for the whole of another's round trip.
	Pace time.Duration
	// Full reports whether a group should take no more members.
	Full func(group []T) bool
	Run  func(group []T) error
	// Shared reports whether an error applies to the whole group. Any other error
	// may have been caused by one member. The group is then split in halves, and
	// each half is run again, until only the member that caused the error gets
	// it.
	Shared func(error) bool
}

// A Queue runs work in groups.
type Queue[T any] struct {
	Config[T]
	waiting chan member[T] // unbuffered: work can withdraw until a worker has it
	stopped chan struct{}
	stop    sync.Once
	workers sync.WaitGroup

	inFlight atomic.Int32
	idle     chan struct{} // signalled when inFlight falls to 0

	// due holds a single value: the time from which the next group may overlap
	// those in flight. A worker must take the value before it forms a group, so
	// only one does so at a time.
	due chan time.Time
}

type member[T any] struct {
	work   T
	result chan<- error
}

// Start returns a running Queue.
func Start[T any](c Config[T]) *Queue[T] {
	q := &Queue[T]{
		Config: c, waiting: make(chan member[T]), stopped: make(chan struct{}),
		idle: make(chan struct{}, 1), due: make(chan time.Time, 1),
	}
	q.due <- time.Time{}
	for range c.Workers {
		q.workers.Go(q.serve)
	}
	return q
}

// Stop waits for the groups in flight.
func (q *Queue[T]) Stop() {
	q.stop.Do(func() { close(q.stopped) })
	q.workers.Wait()
}

// Join waits until the work is in a group, and returns where its result will
// come. From then on ctx has no say: one caller's leaving must not fail others.
func (q *Queue[T]) Join(ctx context.Context, work T) (<-chan error, error) {
	result := make(chan error, 1)
	select {
	case q.waiting <- member[T]{work, result}:
		return result, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-q.stopped:
		return nil, ErrStopped
	}
}

func (q *Queue[T]) serve() {
	for {
		group, results := q.next()
		if group == nil {
			return
		}
		q.send(group, results)
		if q.inFlight.Add(-1) == 0 {
			select {
			case q.idle <- struct{}{}:
			default:
			}
		}
	}
}

// next waits for the next group, and returns nil once the queue has stopped.
func (q *Queue[T]) next() (group []T, results []chan<- error) {
	due := <-q.due
	defer func() { q.due <- due }()
	for q.inFlight.Load() > 0 && time.Now().Before(due) {
		select {
		case <-q.idle:
		case <-time.After(time.Until(due)):
		}
	}
	select {
	case first := <-q.waiting:
		group, results = q.gather(first)
	case <-q.stopped:
		return nil, nil
	}
	q.inFlight.Add(1)
	if !q.Full(group) { // after a full one, more are likely to be waiting
		due = time.Now().Add(q.Pace)
	}
	return group, results
}

func (q *Queue[T]) gather(first member[T]) (group []T, results []chan<- error) {
	// Go runs this goroutine as soon as the first member joins, ahead of other
	// goroutines that are ready. Yielding lets those join too on a busy server,
	// and costs nothing on an idle one.
	runtime.Gosched()
	for next := first; ; {
		group = append(group, next.work)
		results = append(results, next.result)
		if q.Full(group) {
			return group, results
		}
		select {
		case next = <-q.waiting:
		default:
			return group, results
		}
	}
}

func (q *Queue[T]) send(group []T, results []chan<- error) {
	err := q.Run(group)
	if half := len(group) / 2; err != nil && half > 0 && !q.Shared(err) {
		q.send(group[:half], results[:half])
		q.send(group[half:], results[half:])
		return
	}
	for _, result := range results {
		result <- err
	}
}
