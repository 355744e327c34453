package notify

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"raflag/handlers/internal/caller"
	"raflag/repository"
)

const (
	// MaxSubscriptions is how many a store holds, on or off.
	MaxSubscriptions = 2000
	// DefaultShare is how many of those one owner may have, unless the operator says.
	DefaultShare = 250
	// keptAfterEnd is how long one that has ended can still be renewed.
	keptAfterEnd = 30 * 24 * time.Hour
)

// The keys in the store's state.
const (
	subscriptionPrefix = "subscription/"
	// editionKey is rewritten whenever an owner changes a subscription. The
	// deliverer can then learn whether anything has changed from one small read.
	editionKey  = "notify/edition"
	positionKey = "notify/position"
	leaseKey    = "notify/lease"
)

var (
	// ErrFull means that the store holds [MaxSubscriptions] already.
	ErrFull = errors.New("there are too many subscriptions")
	// ErrShareUsed means that the owner has its share of them already.
	ErrShareUsed = errors.New("the owner has too many subscriptions")
)

// A Register holds the subscriptions.
type Register struct {
	state repository.State
	feed  repository.Feed
	// lastRead is the last result of current.
	lastRead atomic.Pointer[[]*Subscription]
}

// NewRegister returns the register of a store.
func NewRegister(state repository.State, feed repository.Feed) *Register {
	return &Register{state: state, feed: feed}
}

// Get returns a subscription, or nil if there is none.
func (r *Register) Get(ctx context.Context, id string) (*Subscription, error) {
	d, err := r.state.Get(ctx, subscriptionPrefix+id)
	if err != nil || d.Revision == 0 {
		return nil, err
	}
	return decode(d)
}

// All returns every subscription, in order of id.
func (r *Register) All(ctx context.Context) ([]*Subscription, error) { return r.reread(ctx, nil) }

// current is like All, but its callers must not change the result. It reads
// only the subscriptions that have changed since its last call. Otherwise each
// new subscription would cost a reading of all the others.
func (r *Register) current(ctx context.Context) ([]*Subscription, error) {
	var earlier []*Subscription
	if last := r.lastRead.Load(); last != nil {
		earlier = *last
	}
	all, err := r.reread(ctx, earlier)
	if err == nil {
		r.lastRead.Store(&all)
	}
	return all, err
}

// reread takes what has not changed from an earlier result.
func (r *Register) reread(ctx context.Context, earlier []*Subscription) ([]*Subscription, error) {
	known := make(map[int64]*Subscription, len(earlier))
	for _, s := range earlier {
		known[s.revision] = s
	}
	documents, err := repository.Changed(ctx, r.state, subscriptionPrefix, func(revision int64) bool { return known[revision] != nil })
	if err != nil {
		return nil, err
	}
	var all []*Subscription
	for _, d := range documents {
		s := known[d.Revision]
		if s == nil {
			if s, err = decode(d); err != nil {
				return nil, err
			}
		}
		all = append(all, s)
	}
	return all, nil
}

// Add stores a new subscription, which hears of every commit from now on. It
// returns [repository.ErrConflict] if the id is taken. The share is how many the
// owner may have.
func (r *Register) Add(ctx context.Context, s *Subscription, share int) error {
	if err := r.startAfresh(ctx, s); err != nil {
		return err
	}
	if err := r.put(ctx, s); err != nil {
		return err
	}
	// The limits are checked after the write, so that servers that add
	// subscriptions at the same moment cannot exceed them together. If a limit is
	// exceeded, the new subscription is deleted even if the client has hung up.
	if err := r.checkLimits(ctx, s.Owner, share); err != nil {
		return errors.Join(err, r.Delete(context.WithoutCancel(ctx), s.ID))
	}
	return r.announce(ctx)
}

func (r *Register) checkLimits(ctx context.Context, owner caller.ID, share int) error {
	all, err := r.current(ctx)
	if err != nil {
		return err
	}

	owned := 0
	for _, s := range all {
		if s.Owner.Is(owner) {
			owned++
		}
	}
	switch {
	case len(all) > MaxSubscriptions:
		return ErrFull
	case owned > share:
		return ErrShareUsed
	}
	return nil
}

// Replace stores next in the place of old, or returns [repository.ErrConflict]
// if old is out of date. If old was live, delivery carries on from where it had
// reached. Otherwise it starts afresh from now.
func (r *Register) Replace(ctx context.Context, old, next *Subscription) error {
	next.revision, next.Run, next.Progress = old.revision, old.Run, old.Progress
	if !old.Live(next.Updated) {
		if err := r.startAfresh(ctx, next); err != nil {
			return err
		}
	}
	if err := r.put(ctx, next); err != nil {
		return err
	}
	return r.announce(ctx)
}

// Delete removes a subscription, if it is there.
func (r *Register) Delete(ctx context.Context, id string) error {
	for {
		d, err := r.state.Get(ctx, subscriptionPrefix+id)
		if err == nil && d.Revision != 0 {
			err = r.state.Delete(ctx, d)
		}
		if err == nil {
			return r.announce(ctx)
		} else if !errors.Is(err, repository.ErrConflict) {
			return err
		}
	}
}

func (r *Register) startAfresh(ctx context.Context, s *Subscription) error {
	now, err := r.feed.Now(ctx)
	s.Run = rand.Text()
	s.Progress = Progress{From: now}
	return err
}

func (r *Register) put(ctx context.Context, s *Subscription) error {
	value, err := json.Marshal(s)
	if err != nil {
		return err
	}
	d, err := r.state.Put(ctx, repository.Document{
		Key: subscriptionPrefix + s.ID, Value: value, Revision: s.revision, Expires: s.End.Add(keptAfterEnd),
	})
	s.revision = d.Revision
	return err
}

func (r *Register) announce(ctx context.Context) error {
	edition, err := r.state.Get(ctx, editionKey)
	if err == nil {
		_, err = r.state.Put(ctx, edition)
	}
	if errors.Is(err, repository.ErrConflict) {
		// Another server has announced a change since ours was stored, so the
		// deliverer will see ours too.
		return nil
	}
	return err
}

// position returns the shared position: the place in the feed from which
// subscriptions resume unless they have saved their own. It is zero before any
// delivery.
func (r *Register) position(ctx context.Context) (mark repository.Mark, d repository.Document, err error) {
	if d, err = r.state.Get(ctx, positionKey); err == nil && d.Revision != 0 {
		err = json.Unmarshal(d.Value, &mark)
	}
	return mark, d, err
}

func decode(d repository.Document) (*Subscription, error) {
	s := &Subscription{revision: d.Revision}
	if json.Unmarshal(d.Value, s) != nil {
		return nil, fmt.Errorf("the stored %s is damaged", d.Key) // the cause could quote a header
	}
	return s, nil
}
