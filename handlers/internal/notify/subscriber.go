package notify

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"raflag/repository"
	"raflag/schemas"
)

const (
	// queueSize bounds the memory that a slow receiver can hold.
	queueSize = 256
	// inFlight is how many notifications, of different records, a receiver that
	// is answering may be sent at once.
	inFlight = 8
)

// A Change is what a notification may say of a commit.
type Change struct {
	schemas.Ref     // the first resource that matched
	Record, Patient string
	// OldNumbers are those under which the subscription names the patient, if any.
	OldNumbers []string

	hash string
	time time.Time
	// before is a place in the feed from which this commit would be read again.
	before repository.Mark
	// elsewhere, if set, is the DataRef to send instead of the channel's own.
	elsewhere string
}

// A subscriber is a live subscription, as its deliverer sees it. The delivery's
// mu guards its fields.
type subscriber struct {
	stored *Subscription // replaced, never changed
	stop   context.CancelFunc
	// listedUnder are its keys in the delivery's index.
	listedUnder []string
	// launch starts its goroutine, which runs only while there is work.
	launch  func()
	working bool
	revised chan struct{} // ends a back-off when the owner changes something

	elsewhere func(*Subscription, *repository.Version) string // see [Config]

	queue []*Change
	// lastHash identifies the last commit that was queued, and lastRefs are the
	// values of [Change.elsewhere] that it was queued with. They keep a commit
	// with several matching versions from being queued twice.
	lastHash string
	lastRefs []string
	// outdated means that the queue was filled under criteria or a payload that the
	// owner has since changed.
	outdated bool
	failure  string

	// behind means that the subscriber reads the feed for itself, and is skipped
	// by the shared reading. It has read as far as the mark at.
	behind bool
	at     repository.Mark
	gap    *gap // set while it reads the history
}

// start sets a subscriber to work, until it is stopped or the delivery ends.
func (d *delivery) start(stored *Subscription) *subscriber {
	ctx, stop := context.WithCancel(d.lifetime)
	s := &subscriber{
		stored: stored, stop: stop, revised: make(chan struct{}, 1), elsewhere: d.Elsewhere,
		failure: stored.Error, behind: stored.From != repository.Mark{}, at: stored.From,
	}
	s.launch = func() { d.workers.Go(func() { d.work(ctx, s) }) }
	s.wake()
	return s
}

func (s *subscriber) wake() {
	if !s.working {
		s.working = true
		s.launch()
	}
}

func (s *subscriber) update(stored *Subscription) {
	if stored.Version != s.stored.Version {
		select {
		case s.revised <- struct{}{}:
		default:
		}
	}
	reselects := stored.Criteria.Text != s.stored.Criteria.Text || stored.Channel.EventType != s.stored.Channel.EventType
	if reselects && len(s.queue) > 0 {
		s.outdated = true
	}
	s.stored = stored
}

// requeue empties an outdated queue, and rewinds so that the same stretch of
// the feed is read again under the new criteria. The queued changes must not be
// sent, because the owner may no longer have the right to what the old criteria
// selected.
func (s *subscriber) requeue() {
	if len(s.queue) > 0 {
		s.at, s.behind, s.gap = s.queue[0].before, true, nil
	}
	s.queue, s.lastHash, s.outdated = nil, "", false
}

// enqueue queues a version's commit if it is of interest, and reports false if
// there is no room. A commit is queued once for each DataRef that its versions need.
func (s *subscriber) enqueue(v *repository.Version, old []string, before repository.Mark) bool {
	if !s.stored.Criteria.Match(v, old...) {
		return true
	}
	var elsewhere string
	if s.stored.Channel.EventType != "" {
		elsewhere = s.elsewhere(s.stored, v)
	}
	if v.Hash != s.lastHash {
		s.lastHash, s.lastRefs = v.Hash, nil
	}
	if slices.Contains(s.lastRefs, elsewhere) {
		return true
	}
	if len(s.queue) >= queueSize {
		return false
	}
	s.lastRefs = append(s.lastRefs, elsewhere)
	s.queue = append(s.queue, &Change{
		Ref: v.Ref, Record: v.Record, Patient: v.Index.Patient, OldNumbers: s.stored.Criteria.named(old),
		hash: v.Hash, time: v.Time, before: before, elsewhere: elsewhere,
	})
	s.wake()
	return true
}

func (s *subscriber) fallBehind(shared repository.Mark) {
	s.behind = true
	if shared.Place >= s.at.Place {
		s.at = shared
	}
	s.wake()
}

func (s *subscriber) progress() Progress {
	p := Progress{Error: s.failure}
	if len(s.queue) > 0 {
		p.From = s.queue[0].before
	} else if s.behind {
		p.From = s.at
	}
	return p
}

// wave returns the changes to send next, all at once. It takes up to inFlight
// from the front of the queue, and stops before a second change to the same
// record, so that each record's changes arrive in order. A receiver that is
// failing gets only one.
func (s *subscriber) wave() []*Change {
	var wave []*Change
	for _, c := range s.queue {
		repeats := slices.ContainsFunc(wave, func(earlier *Change) bool { return earlier.Record == c.Record })
		if repeats || len(wave) == inFlight || len(wave) == 1 && s.failure != "" {
			break
		}
		wave = append(wave, c)
	}
	return wave
}

func (d *delivery) work(ctx context.Context, s *subscriber) {
	for pause := d.timing.firstRetry; ctx.Err() == nil; {
		d.mu.Lock()
		if s.outdated {
			s.requeue()
		}
		select {
		// This round already uses the revised subscription. Discard the signal, so
		// that it does not cut the next back-off short.
		case <-s.revised:
		default:
		}
		stored := s.stored
		wave := s.wave()
		behind := s.behind
		if len(wave) == 0 && !behind {
			s.working, s.failure = false, "" // nothing is owed, so nothing is failing
		}
		d.mu.Unlock()

		switch {
		case len(wave) > 0:
			result := d.sendWave(ctx, s, stored, wave)
			if result.failure == "" {
				pause = d.timing.firstRetry
				continue
			}
			backOff := pause/2 + rand.N(pause/2) //nolint:gosec // jitter is no secret
			select {
			case <-time.After(max(backOff, result.retryAfter)):
			case <-s.revised:
			case <-ctx.Done():
			}
			pause = min(2*pause, d.timing.worstRetry)
		case behind:
			if err := d.catchUp(ctx, s); err != nil {
				d.report(ctx, err)
				sleep(ctx, d.timing.tick)
			}
		default:
			return
		}
	}
}

// sendWave takes what it delivers off the queue. Its outcome has the first failure,
// and the longest pause that the receiver asked for.
func (d *delivery) sendWave(ctx context.Context, s *subscriber, to *Subscription, wave []*Change) outcome {
	var sending sync.WaitGroup
	outcomes := make([]outcome, len(wave))
	for i, c := range wave {
		sending.Go(func() { outcomes[i] = d.send(ctx, to, c) })
	}
	sending.Wait()
	var all outcome
	for _, o := range outcomes {
		all = outcome{failure: cmp.Or(all.failure, o.failure), retryAfter: max(all.retryAfter, o.retryAfter)}
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	s.queue = slices.DeleteFunc(s.queue, func(c *Change) bool {
		i := slices.Index(wave, c)
		return i >= 0 && outcomes[i].failure == ""
	})
	if ctx.Err() != nil || all.failure == s.failure {
		return all
	}
	s.failure = all.failure
	if s.failure != "" {
		d.Log.Warn("a subscriber is not being notified", "subscription", to.ID, "cause", s.failure)
	}
	return all
}
