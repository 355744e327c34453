// Package records joins the rules to the repository: it runs their plans as
// commits, and reads what their searches ask for. It knows nothing of HTTP.
package records

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"raflag/repository"
	"raflag/rules"
)

// A Writer says where to write, and for whom.
// Package handlers exports a type with the same fields.
type Writer struct {
	Repository *repository.Repository
	Actor      rules.Actor
	JobRole    string
	Request    repository.Request
}

// Commit runs a plan, and returns the resource that answers it.
func (w Writer) Commit(ctx context.Context, plan rules.Plan) (*rules.Item, error) {
	result, err := Commit(ctx, w, plan)
	return result.Item, err
}

// A Result is what a plan came to.
type Result struct {
	// Record is set even beside an error, once it is known.
	Record string
	// Item answers the request. It is the current version if nothing changed.
	Item *rules.Item
	// Changed is also true for a retry of a request that changed something.
	Changed bool
}

// Commit runs a plan. It tries the record that the plan names, and then the one
// that its subject is in.
func Commit(ctx context.Context, w Writer, plan rules.Plan) (Result, error) {
	if plan.Record != "" {
		if result, err := w.commitTo(ctx, plan); !errors.Is(err, errElsewhere) {
			return result, err
		}
	}
	subject, err := Current(ctx, w.Repository, plan.Subject)
	if err != nil {
		return Result{}, err
	}
	plan.Record = subject.Record
	return w.commitTo(ctx, plan)
}

func (w Writer) commitTo(ctx context.Context, plan rules.Plan) (Result, error) {
	result := Result{Record: plan.Record}
	commit, err := w.commit(ctx, plan, func(current []repository.Version, now time.Time) (_ []repository.Change, err error) {
		draft := w.draft(current, now)
		if plan.Subject.ID != "" && draft.Get(plan.Subject) == nil {
			return nil, errElsewhere
		}
		if result.Item, err = plan.Rule(draft); err != nil {
			return nil, err
		}
		return changes(draft, result.Item), nil
	})
	if err != nil {
		return Result{Record: plan.Record}, err
	}
	if len(commit) > 0 {
		result.Item, result.Changed = Items(commit[:1])[0], true
	}
	return result, nil
}

func (w Writer) update(plan rules.Plan) repository.Update {
	return repository.Update{Record: plan.Record, Only: plan.Only, Actor: repository.Actor(w.Actor), Request: w.Request}
}

func (w Writer) draft(current []repository.Version, now time.Time) *rules.Draft {
	draft := &rules.Draft{Actor: w.Actor, JobRole: w.JobRole, Now: now, NewID: NewID}
	draft.Load(Items(current)...)
	return draft
}

// changes returns what a draft has written, with one item first if it is given.
func changes(draft *rules.Draft, first *rules.Item) (all []repository.Change) {
	for _, change := range draft.Changes(first) {
		all = append(all, repository.Change{Resource: change.Resource, Action: change.Action, Index: repository.Index(change.Index)})
	}
	return all
}

// errElsewhere means that a plan's subject is not in the record that it guessed.
var errElsewhere = errors.New("the resource is in another record")

// NewID makes ids that rise with time, so that new ones lie together in an index.
func NewID() string { return uuid.Must(uuid.NewV7()).String() }
