package records

import (
	"cmp"
	"context"
	"errors"
	"time"

	"raflag/repository"
	"raflag/rules"
)

// errLastPart stops the commits of a rule's parts when only the last is left.
var errLastPart = errors.New("only the last part is left")

// commitParts commits all but the last part of a rule that returns
// [rules.ErrUnfinished]. The rule must be the only step, since others could not be
// committed together with all its parts. Only the last part carries the request's
// id, so that a retry carries on until that is stored.
func (t *transaction) commitParts(ctx context.Context, update repository.Update) error {
	update.Request.ID, update.Request.Digest = "", ""
	for {
		_, err := t.Repository.Update(ctx, update, t.decidePart)
		if errors.Is(err, errLastPart) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (t *transaction) decidePart(current []repository.Version, now time.Time) ([]repository.Change, error) {
	draft := t.draft(current, now)
	_, err := t.plans[0].Rule(draft)
	if !errors.Is(err, rules.ErrUnfinished) {
		return nil, cmp.Or(err, errLastPart)
	}
	return changes(draft, nil), nil
}
