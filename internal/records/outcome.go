package records

import (
	"context"
	"errors"
	"slices"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// An Outcome is what the steps of a request came to.
type Outcome struct {
	// Results are in the order of the steps.
	Results []Result

	repo   *repository.Repository
	before []repository.Version
	commit repository.Commit
	// retried means that the commit was made by an earlier try of the request. Only
	// its first version is at hand, and the rest is in the history.
	retried bool
}

// A Result is what one step came to.
type Result struct {
	// Record is set even beside an error, once it is known.
	Record string
	// Asked is the record that the step was sent to, if a redirect led elsewhere.
	Asked string
	// Item answers the step. It is the current version if nothing changed.
	Item *rules.Item
	// Changed is also true for a retry of a request that changed something.
	Changed bool
}

// Read returns what the commit wrote, and the record as the commit left it. That
// is the whole record, unless a lone plan asked for only a part.
//
// It goes to the store only for a retry. It then leaves out any types that the
// caller can do without: a List can have changed a thousand times since.
func (o Outcome) Read(ctx context.Context, needless ...string) (written, record []*rules.Item, err error) {
	if o.retried {
		after, commit, err := o.recall(ctx, needless...)
		return Items(commit), Items(after), err
	}
	written = Items(o.commit)
	replaced := map[schemas.Ref]bool{}
	for _, it := range written {
		replaced[it.Ref] = true
	}
	record = slices.DeleteFunc(Items(o.before), func(old *rules.Item) bool { return replaced[old.Ref] })
	return written, append(record, written...), nil
}

// recall returns the record as a retried commit left it, and that commit.
func (o Outcome) recall(ctx context.Context, needless ...string) (after []repository.Version, commit repository.Commit, err error) {
	at := o.commit[0].Position
	current, err := present(ctx, o.repo, at.Record)
	if err != nil {
		return nil, nil, err
	}
	if repository.Last(current).Commit < at.Commit {
		return nil, nil, errors.New("the record lacks the commit of a retried request")
	}
	current = slices.DeleteFunc(slices.Clone(current), func(v repository.Version) bool { return slices.Contains(needless, v.Type) })
	if after, err = rewind(ctx, o.repo, current, at.Commit); err != nil {
		return nil, nil, err
	}
	for i := range after {
		if after[i].Commit == at.Commit {
			commit = append(commit, after[i])
		}
	}
	slices.SortFunc(commit, func(a, b repository.Version) int { return a.Place - b.Place })
	return after, commit, nil
}

// settle gives each step its result from what was stored.
func (t *transaction) settle(ctx context.Context, commit repository.Commit) (Outcome, error) {
	outcome := Outcome{repo: t.Repository, before: t.before, commit: commit}
	if len(commit) == 0 {
		return outcome, nil
	}
	outcome.retried = commit[0].Commit != repository.Last(t.before).Commit+1 || len(commit) != len(t.changes)
	if t.alone() {
		t.results[0].Item, t.results[0].Changed = Items(commit[:1])[0], true
		return outcome, nil
	}
	if outcome.retried {
		// The history has the commit, but not which step wrote or found what. So the
		// steps are run again, on the record as it was before.
		after, whole, err := outcome.recall(ctx)
		if err != nil {
			return Outcome{}, err
		}
		if outcome.before, err = rewind(ctx, t.Repository, after, commit[0].Commit-1); err != nil {
			return Outcome{}, err
		}
		outcome.commit, outcome.retried = whole, false
		if _, err := t.decide(outcome.before, commit[0].Time); err != nil {
			return Outcome{}, err
		}
	}
	return outcome, t.match(outcome.commit)
}

// match replaces the draft's versions in the results with the stored ones. They
// are paired by type and order, because on a retry the draft has made new ids
// that differ from those stored.
func (t *transaction) match(commit repository.Commit) error {
	stored := map[string][]*rules.Item{}
	for _, it := range Items(commit) {
		stored[it.Type] = append(stored[it.Type], it)
	}
	written := map[schemas.Ref]*rules.Item{}
	for _, change := range t.changes {
		ref := change.Resource.Ref()
		if len(stored[ref.Type]) == 0 {
			return errors.New("a retried transaction does not match its commit")
		}
		written[ref], stored[ref.Type] = stored[ref.Type][0], stored[ref.Type][1:]
	}
	for i := range t.results {
		result := &t.results[i]
		if result.Item != nil && written[result.Item.Ref] != nil {
			result.Item, result.Changed = written[result.Item.Ref], true
		}
	}
	return nil
}
