// Package records joins the rules to the repository: it runs their plans as
// commits, and reads what their searches ask for. It knows nothing of HTTP.
//
// A write to one record goes through [Writer.Run], whether it is one plan or
// the many steps of a Bundle. A move changes two records, and goes through
// [Writer.RunAcross]. An erasure is committed by package erase.
package records

import (
	"context"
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

// Run runs the steps in order on one record, and commits them together. A retry
// gets the same outcome as its first try did, whatever has been written since.
//
// The outcome has a result for each step even beside an error. The results then
// say only which records the steps had asked for.
func (w Writer) Run(ctx context.Context, steps ...Step) (Outcome, error) {
	t := &transaction{Writer: w, steps: steps, plans: make([]rules.Plan, len(steps)), results: make([]Result, len(steps))}
	if len(steps) == 0 {
		return Outcome{}, nil
	}
	outcome, err := t.run(ctx)
	if err != nil {
		for i := range t.results {
			t.results[i].Item = nil // it belongs to a draft that was thrown away
		}
	}
	outcome.Results = t.results
	return outcome, err
}

// Commit is [Writer.Run] for a caller that has one plan, and wants only the
// resource that answers it.
func (w Writer) Commit(ctx context.Context, plan rules.Plan) (*rules.Item, error) {
	outcome, err := w.Run(ctx, Alone(plan))
	return outcome.Results[0].Item, err
}

func (w Writer) update(record string) repository.Update {
	return repository.Update{Record: record, Actor: repository.Actor(w.Actor), Request: w.Request}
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

// NewID makes ids that rise with time, so that new ones lie together in an index.
func NewID() string { return uuid.Must(uuid.NewV7()).String() }
