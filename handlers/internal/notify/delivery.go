package notify

import (
	"context"
	"errors"
	"sync"
	"time"

	"raflag/internal/moves"
	"raflag/repository"
)

const (
	// batchSize is how many versions one reading of the feed takes.
	batchSize = 1000
	// feedWait bounds how long a quiet feed hides a change to the register.
	feedWait = 500 * time.Millisecond
	// readersAtOnce is how many subscribers may read for themselves at one time.
	readersAtOnce = 4
)

// A delivery is one server's spell as the deliverer.
type delivery struct {
	*Notifier
	// lifetime bounds the subscribers' work, whichever goroutine starts them.
	lifetime context.Context
	workers  sync.WaitGroup
	readers  chan struct{} // a slot for each subscriber that is reading for itself

	// storing is held while subscriptions are loaded or saved, so that neither
	// undoes the other. It comes before mu.
	storing sync.Mutex
	edition int64
	loaded  time.Time // zero if the register must be read again
	// saved is the stored document that holds the shared position. Only save uses
	// it.
	saved repository.Document

	mu          sync.Mutex
	at          repository.Mark // how far the shared reading has got
	readAt      time.Time       // when it last succeeded
	subscribers map[string]*subscriber
	byPatient   index
}

func newDelivery(lifetime context.Context, n *Notifier) *delivery {
	return &delivery{Notifier: n, lifetime: lifetime, readers: make(chan struct{}, readersAtOnce), readAt: time.Now(), byPatient: index{}}
}

// run delivers until ctx ends. It fails only if it cannot begin.
func (d *delivery) run(ctx context.Context) (err error) {
	if d.at, d.saved, err = d.Register.position(ctx); err == nil && d.saved.Revision == 0 {
		if d.at, err = d.Register.feed.Now(ctx); err == nil {
			err = d.savePosition(ctx, d.at)
		}
	}
	if err == nil {
		err = d.refresh(ctx)
	}
	if err != nil {
		d.at = repository.Mark{} // so that nothing is saved
		return err
	}
	d.Log.Info("delivering notifications")
	defer d.metrics.show(census{})
	defer d.workers.Wait()

	d.workers.Go(func() {
		for sleep(ctx, d.timing.tick) {
			d.metrics.show(d.census())
			d.report(ctx, d.save(ctx))
		}
	})
	for running := true; running; running = sleep(ctx, d.timing.tick) {
		err := d.follow(ctx)
		if errors.Is(err, repository.ErrGone) {
			err = d.skipToNow(ctx)
		}
		d.report(ctx, err)
	}
	return nil
}

// follow is the one reading of the feed that serves all who are up to date.
func (d *delivery) follow(ctx context.Context) error {
	stream, err := d.Register.feed.Follow(ctx, d.at, repository.FeedQuery{Types: d.Types, Brief: true, Wait: feedWait})
	if err != nil {
		return err
	}
	defer stream.Close()
	for {
		events, mark, err := stream.Next(ctx, batchSize)
		if err != nil {
			return err
		}
		// Refresh after reading the events, not before. Otherwise a commit could
		// miss a subscription that was made just before it.
		if err := d.refresh(ctx); err != nil {
			return err
		}
		trail, err := d.trailFor(ctx, events)
		if err != nil {
			return err
		}
		d.dispatch(events, mark, trail)
		if len(events) < batchSize && !sleep(ctx, d.timing.gather) {
			return nil
		}
	}
}

func (d *delivery) dispatch(events []repository.Event, end repository.Mark, trail moves.Trail) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i := range events {
		e := &events[i]
		old := oldNumbers(trail, &e.Version)
		d.offer(d.byPatient[""], e, old)
		if e.Index.Patient != "" {
			d.offer(d.byPatient[e.Index.Patient], e, old)
		}
		for _, number := range old {
			d.offer(d.byPatient[number], e, old)
		}
		d.at = e.After
	}
	d.at, d.readAt = end, time.Now()
}

func (d *delivery) offer(subscribers []*subscriber, e *repository.Event, old []string) {
	for _, s := range subscribers {
		// A subscriber that has just caught up may have read further than the
		// shared reading, so skip the events that it has seen.
		if !s.behind && e.After.Place > s.at.Place && !s.enqueue(&e.Version, old, d.at) {
			s.fallBehind(d.at)
		}
	}
}

// skipToNow restarts the shared reading, and leaves each subscriber to close the
// gap for itself.
func (d *delivery) skipToNow(ctx context.Context) error {
	now, err := d.Register.feed.Now(ctx)
	if err != nil {
		return err
	}
	d.Log.Warn("the feed has moved on, so subscribers will catch up through the history")
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, s := range d.subscribers {
		if !s.behind {
			s.fallBehind(d.at)
		}
	}
	d.at = now
	return nil
}
