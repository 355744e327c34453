package notify

import (
	"context"
	"errors"

	"raflag/internal/moves"
	"raflag/repository"
)

// readsPerTurn is how many batches a subscriber reads before others get a turn.
const readsPerTurn = 50

// A gap is a stretch that the feed has lost, and the history must supply.
type gap struct {
	query repository.HistoryQuery
	// end is where the feed takes over. It is taken before the history is read,
	// so the two overlap.
	end repository.Mark
}

// catchUp reads for a subscriber that is behind and has an empty queue. It
// reads s.at and s.gap without the lock, which is safe because only the
// subscriber's own goroutine changes them while it is behind.
func (d *delivery) catchUp(ctx context.Context, s *subscriber) error {
	select {
	case d.readers <- struct{}{}:
		defer func() { <-d.readers }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if s.gap != nil {
		return d.readHistory(ctx, s)
	}
	err := d.readFeed(ctx, s)
	if !errors.Is(err, repository.ErrGone) {
		return err
	}
	end, err := d.Register.feed.Now(ctx)
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	s.gap = &gap{end: end, query: repository.HistoryQuery{Since: s.at.Since, OldestFirst: true, Limit: queueSize}}
	return nil
}

// readFeed reads the feed for one subscriber. It stops when the subscriber has
// caught up with the shared reading, has plenty to send, or has had its turn.
func (d *delivery) readFeed(ctx context.Context, s *subscriber) error {
	stream, err := d.Register.feed.Follow(ctx, s.at, repository.FeedQuery{Types: d.Types, Brief: true})
	if err != nil {
		return err
	}
	defer stream.Close()
	for range readsPerTurn {
		events, end, err := stream.Next(ctx, batchSize)
		if err == nil {
			// Refresh after reading, for the reason given in follow.
			err = d.refresh(ctx)
		}
		if err != nil {
			return err
		}
		trail, err := d.trailFor(ctx, events)
		if err != nil || !d.take(s, events, end, trail) {
			return err
		}
		if len(events) == 0 && !sleep(ctx, d.timing.gather) {
			break
		}
	}
	return nil
}

// take queues what a subscriber has read, and reports whether to read on.
func (d *delivery) take(s *subscriber, events []repository.Event, end repository.Mark, trail moves.Trail) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for i := range events {
		v := &events[i].Version
		if !s.enqueue(v, oldNumbers(trail, v), s.at) {
			return false
		}
		s.at = events[i].After
	}
	s.at, s.behind = end, end.Place < d.at.Place
	return s.behind && len(s.queue) < queueSize/2
}

// readHistory reads one page of a gap, which the empty queue has room for.
func (d *delivery) readHistory(ctx context.Context, s *subscriber) (err error) {
	d.mu.Lock()
	q, criteria := s.gap.query, s.stored.Criteria
	d.mu.Unlock()
	q.Types = criteria.Types
	if q.Patient, err = d.onlyPatient(ctx, criteria); err != nil {
		return err
	}
	page, err := d.History.History(ctx, q)
	if err != nil {
		return err
	}
	events := make([]repository.Event, len(page))
	for i := range page {
		events[i].Version = page[i]
	}
	trail, err := d.trailFor(ctx, events)
	if err != nil {
		return err
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	for i := range page {
		v := &page[i]
		// The mark has a time but no place in the feed. If it is saved, a server
		// that takes over will also read the history from that time.
		s.at = repository.Mark{Since: v.Time}
		if v.Time.After(s.gap.end.Since) {
			s.at.Since = s.gap.end.Since
		}
		s.enqueue(v, oldNumbers(trail, v), s.at)
		s.gap.query.After = v.Cursor()
	}
	if !repository.Full(page, q.Limit) {
		s.at, s.gap = s.gap.end, nil
	}
	return nil
}
