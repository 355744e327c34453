package mongodb

import (
	"sync/atomic"

	"go.mongodb.org/mongo-driver/v2/event"
)

// elections closes a gap in snapshot reads. A new primary serves them from its
// last known majority point, which lacks the old primary's final writes until
// the new one has a write of its own confirmed. So the first read after an
// election waits for a majority, and reads again.
type elections struct {
	seen, confirmed atomic.Int64
}

func (e *elections) monitor() *event.ServerMonitor {
	return &event.ServerMonitor{ServerDescriptionChanged: func(change *event.ServerDescriptionChangedEvent) {
		now, before := change.NewDescription, change.PreviousDescription
		if now.Kind == "RSPrimary" && (before.Kind != now.Kind || before.ElectionID != now.ElectionID) {
			e.seen.Add(1)
		}
	}}
}

// settled runs read until no unconfirmed election overlaps it.
func (e *elections) settled(confirm, read func() error) error {
	for {
		seen := e.seen.Load()
		if e.confirmed.Load() != seen {
			if err := confirm(); err != nil {
				return err
			}
			e.confirmed.Store(seen)
		}
		if err := read(); err != nil || e.seen.Load() == seen {
			return err
		}
	}
}
