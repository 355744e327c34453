package records

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A transaction is one call of [Writer.Run].
type transaction struct {
	Writer
	steps   []Step
	plans   []rules.Plan
	results []Result

	// What the latest attempt started from, and what it changed.
	before  []repository.Version
	changes []repository.Change
}

// errElsewhere means that a plan's subject is not in the record that it guessed.
var errElsewhere = errors.New("the resource is in another record")

func (t *transaction) alone() bool { return len(t.steps) == 1 && t.steps[0].alone }

// failed returns the error of one step.
func (t *transaction) failed(step int, err error) error {
	if t.alone() {
		return err
	}
	return &StepError{step, err}
}

// maxRedirects is far more than any chain of moves needs. It only keeps a damaged
// store from holding a request for ever.
const maxRedirects = 100

// run plans the steps and commits them. If a plan redirects to another record,
// that is followed only in a request of one step. With more steps the others
// would be left in the first record, so the redirect is returned as a refusal.
func (t *transaction) run(ctx context.Context) (Outcome, error) {
	if err := t.plan(); err != nil {
		return Outcome{}, err
	}
	outcome, err := t.commitPlans(ctx)
	for range maxRedirects {
		redirect, ok := errors.AsType[*rules.Redirect](err)
		if !ok || len(t.steps) > 1 {
			break
		}
		t.steps = []Step{{alone: t.steps[0].alone}}
		result := &t.results[0]
		result.Asked = cmp.Or(result.Asked, result.Record)
		t.plans[0], result.Record = redirect.To, redirect.To.Record
		outcome, err = t.commitPlans(ctx)
	}
	return outcome, err
}

func (t *transaction) commitPlans(ctx context.Context) (Outcome, error) {
	// A lone plan's guess at its record is nearly always right, and saves a look-up.
	if t.alone() && t.plans[0].Record != "" {
		outcome, err := t.commit(ctx)
		if !errors.Is(err, errElsewhere) {
			return outcome, err
		}
		t.results[0].Record = ""
	}
	if err := t.locate(ctx); err != nil {
		return Outcome{}, err
	}
	return t.commit(ctx)
}

// plan checks each step by itself, and that no two change one resource.
func (t *transaction) plan() error {
	subjects := map[schemas.Ref]bool{}
	for i, step := range t.steps {
		plan, err := step.Plan(step.Sent)
		if err != nil {
			return t.failed(i, err)
		}
		t.plans[i], t.results[i].Record = plan, plan.Record
		if plan.Subject.ID != "" && subjects[plan.Subject] {
			return t.failed(i, rules.Refuse(rules.NotAllowed, "%s is changed by another entry too", plan.Subject))
		}
		subjects[plan.Subject] = true
	}
	return nil
}

// locate finds the record of each step's subject, and checks that all the steps
// are of one record.
func (t *transaction) locate(ctx context.Context) error {
	var subjects []schemas.Ref
	for _, plan := range t.plans {
		if plan.Subject.ID != "" {
			subjects = append(subjects, plan.Subject)
		}
	}
	found, err := t.Repository.Current(ctx, subjects...)
	if err != nil {
		return err
	}
	for i, plan := range t.plans {
		at := slices.IndexFunc(found, func(v repository.Version) bool { return v.Ref == plan.Subject })
		switch {
		case at >= 0:
			t.results[i].Record = found[at].Record
		case plan.Subject.ID != "":
			return t.failed(i, rules.Missing(plan.Subject))
		}
	}
	for i, result := range t.results {
		if result.Record != t.results[0].Record {
			return t.failed(i, rules.Refuse(rules.NotAllowed,
				"a transaction is one commit to one patient's record, and this entry is of another patient: send a batch, or a transaction for each"))
		}
	}
	return nil
}

// commit stores what the steps decide, and gives each its result.
func (t *transaction) commit(ctx context.Context) (Outcome, error) {
	update := t.update(t.results[0].Record)
	if t.alone() {
		update.Only = t.plans[0].Only
	}
	t.before, t.changes = nil, nil
	commit, err := t.Repository.Update(ctx, update, t.decide)
	for len(t.steps) == 1 && errors.Is(err, rules.ErrUnfinished) {
		if err := t.commitParts(ctx, update); err != nil {
			return Outcome{}, err
		}
		t.before, t.changes = nil, nil
		commit, err = t.Repository.Update(ctx, update, t.decide)
	}
	if err != nil {
		return Outcome{}, err
	}
	return t.settle(ctx, commit)
}

// maxPasses is far more than references between steps need. Most take one pass,
// and a reference to a later step takes two.
const maxPasses = 10

// decide is a [repository.Decide]. A step may refer to the resource of a later
// one, whose id is not known until that has run. Then all the steps are run again
// on a fresh draft, until every reference is right.
func (t *transaction) decide(current []repository.Version, now time.Time) ([]repository.Change, error) {
	t.before, t.changes = current, nil
	named, ids := targetsOf(t.steps), make([]stepIDs, len(t.steps))
	for range maxPasses {
		draft := t.draft(current, now)
		settled, err := t.runSteps(draft, named, ids)
		if err != nil {
			return nil, err
		}
		if settled {
			t.changes = changes(draft, t.storedFirst())
			return t.changes, nil
		}
	}
	return nil, rules.Refuse(rules.NotAllowed, "the entries' references to later entries cannot be resolved: put each entry after those that it refers to")
}

// stepIDs are the new ids that one step has been given.
type stepIDs []string

// again returns a source of ids that gives the same ones in each pass.
func (ids *stepIDs) again() func() string {
	taken := 0
	return func() string {
		if taken == len(*ids) {
			*ids = append(*ids, NewID())
		}
		taken++
		return (*ids)[taken-1]
	}
}

// storedFirst returns the resource that answers a lone plan, or nil in a
// transaction. It is stored first in the commit, so that a retry finds it
// without going through the record's history.
func (t *transaction) storedFirst() *rules.Item {
	if t.alone() {
		return t.results[0].Item
	}
	return nil
}

// runSteps makes one pass, and reports whether every reference in it was right.
func (t *transaction) runSteps(draft *rules.Draft, named targets, ids []stepIDs) (settled bool, err error) {
	settled = true
	named.startPass()
	for i, step := range t.steps {
		plan := t.plans[i]
		if plan.Subject.ID != "" && draft.Get(plan.Subject) == nil {
			return false, errElsewhere
		}
		if len(named.references(step.Sent)) > 0 {
			if plan, err = step.Plan(named.resolve(step.Sent)); err != nil {
				return false, t.failed(i, err)
			}
		}
		draft.NewID = ids[i].again()
		answer, err := plan.Rule(draft)
		if err != nil {
			return false, t.failed(i, err)
		}
		t.results[i].Item = answer
		if answer != nil {
			outdated := named.learn(step, answer.Ref)
			settled = settled && !outdated
		}
	}
	return settled, nil
}
