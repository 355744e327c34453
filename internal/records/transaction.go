package records

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A Step is one of the writes of a transaction.
type Step struct {
	// Names are what other steps' references may call its resource.
	Names []string
	// Sent is its body, or nil.
	Sent *schemas.Element
	// Plan gets the body, with references to other steps' resources resolved.
	Plan func(sent *schemas.Element) (rules.Plan, error)
}

// A StepError says which step of a transaction failed.
type StepError struct {
	Step int
	Err  error
}

func (e *StepError) Error() string { return fmt.Sprintf("step %d: %v", e.Step, e.Err) }
func (e *StepError) Unwrap() error { return e.Err }

// Transact runs the steps in order on one record, and commits them together.
// Beside an error, the results say which records the steps had asked for.
func Transact(ctx context.Context, w Writer, steps []Step) ([]Result, error) {
	t := &transaction{Writer: w, steps: steps, plans: make([]rules.Plan, len(steps)), results: make([]Result, len(steps))}
	if len(steps) == 0 {
		return nil, nil
	}
	if err := t.plan(ctx); err != nil {
		return t.results, err
	}
	commit, err := w.Repository.Update(ctx, w.update(rules.Plan{Record: t.results[0].Record}), t.decide)
	if err == nil && isEarlier(commit, t.after, t.changes) {
		commit, err = t.recall(ctx, commit[0].Position)
	}
	if err != nil {
		return t.results, err
	}
	return t.results, t.settle(commit)
}

type transaction struct {
	Writer
	steps   []Step
	plans   []rules.Plan
	results []Result

	// What the latest attempt started from, and what it changed.
	after   int64
	changes []repository.Change
}

// plan checks each step by itself, and that all are of one record.
func (t *transaction) plan(ctx context.Context) error {
	var subjects []schemas.Ref
	for i, step := range t.steps {
		plan, err := step.Plan(step.Sent)
		if err != nil {
			return &StepError{i, err}
		}
		if t.plans[i], t.results[i].Record = plan, plan.Record; plan.Subject.ID == "" {
			continue
		}
		if slices.Contains(subjects, plan.Subject) {
			return &StepError{i, rules.Refuse(rules.NotAllowed, "%s is changed by another entry too", plan.Subject)}
		}
		subjects = append(subjects, plan.Subject)
	}

	found, err := t.Repository.Current(ctx, subjects...)
	if err != nil {
		return err
	}
	for i, plan := range t.plans {
		if at := slices.IndexFunc(found, func(v repository.Version) bool { return v.Ref == plan.Subject }); at >= 0 {
			t.results[i].Record = found[at].Record
		} else if plan.Subject.ID != "" {
			return &StepError{i, rules.Missing(plan.Subject)}
		}
	}
	if i := slices.IndexFunc(t.results, func(r Result) bool { return r.Record != t.results[0].Record }); i >= 0 {
		return &StepError{i, rules.Refuse(rules.NotAllowed,
			"a transaction is one commit to one patient's record, and this entry is of another patient: send a batch, or a transaction for each")}
	}
	return nil
}

// decide is a [repository.Decide]. A step may refer to the resource of a later
// one, whose id is not known until that has run. Then all the steps are run a
// second time, and are given the same ids as in the first.
func (t *transaction) decide(current []repository.Version, now time.Time) ([]repository.Change, error) {
	t.after, t.changes = repository.Last(current).Commit, nil
	var ids []string
	targets := map[string]string{}
	for _, step := range t.steps {
		for _, name := range step.Names {
			targets[name] = ""
		}
	}
	for pass := 1; ; pass++ {
		draft, taken := t.draft(current, now), 0
		draft.NewID = func() string {
			if taken++; taken > len(ids) {
				ids = append(ids, NewID())
			}
			return ids[taken-1]
		}
		resolved, err := t.run(draft, targets)
		if err != nil {
			return nil, err
		}
		if resolved || pass == 2 {
			t.changes = changes(draft, nil)
			return t.changes, nil
		}
	}
}

// run runs each step on the draft, and reports whether every reference to a
// step's resource could be resolved.
func (t *transaction) run(draft *rules.Draft, targets map[string]string) (resolved bool, err error) {
	resolved = true
	for i, step := range t.steps {
		plan := t.plans[i]
		if len(references(step.Sent, targets)) > 0 {
			sent := step.Sent.Clone()
			for _, reference := range references(sent, targets) {
				target := targets[reference.Value()]
				resolved = resolved && target != ""
				reference.SetValue(cmp.Or(target, reference.Value()))
			}
			if plan, err = step.Plan(sent); err != nil {
				return false, &StepError{i, err}
			}
		}
		if t.results[i].Item, err = plan.Rule(draft); err != nil {
			return false, &StepError{i, err}
		}
		for _, name := range step.Names {
			if it := t.results[i].Item; it != nil {
				targets[name] = it.String()
			}
		}
	}
	return resolved, nil
}

// references returns those of a resource's references that name a target.
func references(resource *schemas.Element, targets map[string]string) (found []*schemas.Element) {
	for e := range resource.Walk() {
		if _, named := targets[e.Value()]; named && e.Definition() == "Reference.reference" {
			found = append(found, e)
		}
	}
	return found
}

// recall deals with a retry. The history has the commit, but not which step
// wrote or found what. So it decides again, on the record as it was before.
func (t *transaction) recall(ctx context.Context, at repository.Position) (repository.Commit, error) {
	before, commit, err := replay(ctx, t.Repository, at)
	if err == nil {
		_, err = t.decide(before, at.Time)
	}
	return commit, err
}

// settle puts the stored versions in the place of the draft's. They are matched
// by type and order, since those of a retry have other ids than the draft's.
func (t *transaction) settle(commit repository.Commit) error {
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
		if r := &t.results[i]; r.Item != nil && written[r.Item.Ref] != nil {
			r.Item, r.Changed = written[r.Item.Ref], true
		}
	}
	return nil
}
