package records

import (
	"context"
	"time"

	"raflag/repository"
	"raflag/rules"
)

// RunAcross runs a rule on a draft of each of several records, and stores all its
// changes or none. It is for a move, the one write that spans records. The rule may
// run many times, or not at all for a retried request.
func (w Writer) RunAcross(ctx context.Context, keys []string, rule func([]*rules.Draft) error) error {
	updates := make([]repository.Update, len(keys))
	for i, key := range keys {
		updates[i] = w.update(key)
	}
	_, err := w.Repository.UpdateMany(ctx, updates, func(current [][]repository.Version, now time.Time) ([][]repository.Change, error) {
		drafts := make([]*rules.Draft, len(keys))
		for i := range drafts {
			drafts[i] = w.draft(current[i], now)
		}
		if err := rule(drafts); err != nil {
			return nil, err
		}
		all := make([][]repository.Change, len(keys))
		for i, draft := range drafts {
			all[i] = changes(draft, nil)
		}
		return all, nil
	})
	return err
}
