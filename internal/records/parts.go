package records

import (
	"cmp"
	"context"
	"errors"
	"time"

	"raflag/repository"
	"raflag/rules"
)

// commit is [repository.Repository.Update] for a plan, whose rule decide runs.
// That is one commit, unless the rule is left unfinished.
func (w Writer) commit(ctx context.Context, plan rules.Plan, decide repository.Decide) (repository.Commit, error) {
	for {
		commit, err := w.Repository.Update(ctx, w.update(plan), decide)
		if !errors.Is(err, rules.ErrUnfinished) {
			return commit, err
		}
		if err := w.commitParts(ctx, plan); err != nil {
			return nil, err
		}
	}
}

// commitParts commits all but the last part of a rule's work. Only the last
// carries the request's id, so that a retry carries on until that is stored.
func (w Writer) commitParts(ctx context.Context, plan rules.Plan) error {
	errLast := errors.New("only the last part is left")
	w.Request.ID, w.Request.Digest = "", ""
	for {
		_, err := w.Repository.Update(ctx, w.update(plan), func(current []repository.Version, now time.Time) ([]repository.Change, error) {
			draft := w.draft(current, now)
			if _, err := plan.Rule(draft); !errors.Is(err, rules.ErrUnfinished) {
				return nil, cmp.Or(err, errLast)
			}
			return changes(draft, nil), nil
		})
		if errors.Is(err, errLast) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
