package notify

import (
	"context"

	"raflag/repository"
)

// Copy brings one store's subscriptions into another, and says how many there
// are. Their places in the feed mean nothing there, so each catches up through
// the history.
//
// Run again, it brings the earlier copies up to date, and deletes those whose
// originals have gone. It leaves alone what owners have made or changed in the
// target.
func Copy(ctx context.Context, to, from repository.State) (int, error) {
	source, target := &Register{state: from}, &Register{state: to}
	// Read the shared position before the subscriptions. The deliverer saves them
	// in the opposite order, so a subscription that is behind this position is
	// sure to have its own.
	shared, _, err := source.position(ctx)
	if err != nil {
		return 0, err
	}
	originals, err := source.All(ctx)
	if err != nil {
		return 0, err
	}
	there, err := target.All(ctx)
	if err != nil || len(originals)+len(there) == 0 {
		return 0, err
	}
	unmatched := make(map[string]*Subscription, len(there))
	for _, s := range there {
		unmatched[s.ID] = s
	}

	for _, s := range originals {
		earlier := unmatched[s.ID]
		delete(unmatched, s.ID)
		s.revision = 0
		if earlier != nil {
			if !earlier.Copied {
				continue
			}
			s.revision = earlier.revision
		}
		if s.From == (repository.Mark{}) {
			s.From = shared
		}
		s.From.Place, s.Copied = "", true
		if err := target.put(ctx, s); err != nil {
			return 0, err
		}
	}
	for id, s := range unmatched {
		if s.Copied {
			if err := target.Delete(ctx, id); err != nil {
				return 0, err
			}
		}
	}
	return len(originals), target.announce(ctx)
}
