package notify

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"raflag/repository"
)

// A lease makes one server the deliverer. No clocks need agree: the others take
// over once they have seen it go unrenewed for a while, by their own stopwatches,
// and the holder stands down sooner than that.
type lease struct {
	state  repository.State
	holder string
	timing timing

	seen  int64 // the revision last read
	since time.Time
}

func newLease(state repository.State, timing timing) *lease {
	return &lease{state: state, holder: rand.Text(), timing: timing}
}

// claim takes or renews the lease, unless another holds it.
func (l *lease) claim(ctx context.Context) (held bool, err error) {
	d, err := l.state.Get(ctx, leaseKey)
	if err != nil {
		return false, err
	}
	if d.Revision != l.seen {
		l.seen, l.since = d.Revision, time.Now()
	}
	if d.Revision != 0 && string(d.Value) != l.holder && time.Since(l.since) < l.timing.takeOver {
		return false, nil
	}
	// The stored lease expires, so that a server that starts after a long stop
	// finds none and need not wait to take over.
	d.Value = []byte(l.holder)
	d.Expires = time.Now().Add(repository.WatermarkLag)
	if _, err = l.state.Put(ctx, d); errors.Is(err, repository.ErrConflict) {
		return false, nil
	}
	return err == nil, err
}

// hold runs work if it can claim the lease, and ends work's context before
// anyone else could.
func (l *lease) hold(ctx context.Context, work func(context.Context)) error {
	asked := time.Now()
	if held, err := l.claim(ctx); !held {
		return err
	}
	ctx, standDown := context.WithCancel(ctx)
	defer standDown()
	expiry := time.AfterFunc(l.timing.standDown-time.Since(asked), standDown)
	defer expiry.Stop()

	renewing := make(chan struct{})
	go func() {
		defer close(renewing)
		for sleep(ctx, l.timing.renew) {
			asked := time.Now()
			if held, err := l.claim(ctx); held {
				expiry.Reset(l.timing.standDown - time.Since(asked))
			} else if err == nil {
				standDown()
			}
		}
	}()
	work(ctx)
	standDown()
	<-renewing
	return nil
}

// release lets another server take over at once.
func (l *lease) release(ctx context.Context) error {
	d, err := l.state.Get(ctx, leaseKey)
	if err != nil || string(d.Value) != l.holder {
		return err
	}
	return l.state.Delete(ctx, d)
}

// sleep waits for d. It returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
