package records

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// CommitAndRead runs a plan that names its record. It returns what the plan
// wrote, and the whole record as that commit left it. A retry gets the same as
// its first try did, whatever has been written since.
func CommitAndRead(ctx context.Context, w Writer, plan rules.Plan) (written, record []*rules.Item, err error) {
	var (
		before  []repository.Version
		decided []repository.Change
	)
	commit, err := w.commit(ctx, plan, func(current []repository.Version, now time.Time) ([]repository.Change, error) {
		before, decided = current, nil
		draft := w.draft(current, now)
		answer, err := plan.Rule(draft)
		if err == nil {
			decided = changes(draft, answer)
		}
		return decided, err
	})
	if err == nil && isEarlier(commit, repository.Last(before).Commit, decided) {
		before, commit, err = replay(ctx, w.Repository, commit[0].Position)
	}
	if err != nil {
		return nil, nil, err
	}
	written = Items(commit)
	record = slices.DeleteFunc(Items(before), func(old *rules.Item) bool {
		return slices.ContainsFunc(written, func(it *rules.Item) bool { return it.Ref == old.Ref })
	})
	return written, append(record, written...), nil
}

// isEarlier reports whether an update has given back the start of a commit that
// the same request made before, and not the changes decided after a commit.
func isEarlier(commit repository.Commit, after int64, decided []repository.Change) bool {
	return len(commit) > 0 && (commit[0].Commit != after+1 || len(commit) != len(decided))
}

// replay returns a past commit, and the record as it was before that.
func replay(ctx context.Context, r repository.Reader, at repository.Position) ([]repository.Version, repository.Commit, error) {
	before := map[schemas.Ref]repository.Version{}
	for commit, err := range repository.Commits(ctx, r, at.Record, 1) {
		if err != nil || commit[0].Commit == at.Commit {
			return slices.Collect(maps.Values(before)), commit, err
		}
		for _, v := range commit {
			before[v.Ref] = v
		}
	}
	return nil, nil, errors.New("the history lacks the commit of a retried request")
}
