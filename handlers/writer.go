package handlers

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"raflag/repository"
	"raflag/rules"
)

// A Writer joins the rules to the repository.
type Writer struct {
	Repository *repository.Repository
	Actor      rules.Actor
	JobRole    string
	Request    repository.Request
}

// Commit runs a plan, and returns the resource that answers it.
func (w Writer) Commit(ctx context.Context, plan rules.Plan) (*rules.Item, error) {
	result, err := w.commit(ctx, plan)
	return result.item, err
}

// commit tries the record that the plan names, and then the one that its
// subject is in.
func (w Writer) commit(ctx context.Context, plan rules.Plan) (written, error) {
	if plan.Record != "" {
		if result, err := w.commitTo(ctx, plan); !errors.Is(err, errElsewhere) {
			return result, err
		}
	}
	subject, err := currentItem(ctx, w.Repository, plan.Subject)
	if err != nil {
		return written{}, err
	}
	plan.Record = subject.Record
	return w.commitTo(ctx, plan)
}

func (w Writer) commitTo(ctx context.Context, plan rules.Plan) (written, error) {
	result := written{record: plan.Record}
	update := repository.Update{Record: plan.Record, Only: plan.Only, Actor: repository.Actor(w.Actor), Request: w.Request}
	commit, err := w.Repository.Update(ctx, update, func(current []repository.Version, now time.Time) ([]repository.Change, error) {
		draft := &rules.Draft{Actor: w.Actor, JobRole: w.JobRole, Now: now, NewID: newID}
		draft.Load(Items(current)...)
		if plan.Subject.ID != "" && draft.Get(plan.Subject) == nil {
			return nil, errElsewhere
		}
		answer, err := plan.Rule(draft)
		if err != nil {
			return nil, err
		}
		result.item = answer
		var changes []repository.Change
		for _, change := range draft.Changes(answer) {
			changes = append(changes, repository.Change{Resource: change.Resource, Action: change.Action, Index: repository.Index(change.Index)})
		}
		return changes, nil
	})
	if err != nil {
		return written{record: plan.Record}, err
	}
	if len(commit) > 0 {
		result.item, result.changed = Items(commit[:1])[0], true
	}
	return result, nil
}

// Items returns versions as the rules see them.
func Items(versions []repository.Version) []*rules.Item {
	block, items := make([]rules.Item, len(versions)), make([]*rules.Item, len(versions))
	for i := range versions {
		v := &versions[i]
		block[i] = rules.Item{
			Ref: v.Ref, Record: v.Record, Version: v.Number, Time: v.Time, Status: v.Status, Index: rules.Index(v.Index),
			JSON: v.Resource, Action: v.Action, Actor: rules.Actor(v.Actor), Streak: v.Streak,
		}
		items[i] = &block[i]
	}
	return items
}

// A written is what a plan came to.
type written struct {
	record string
	// item answers the request. It is the current version if nothing changed.
	item *rules.Item
	// changed is also true for a retry of a request that changed something.
	changed bool
}

// errElsewhere means that a plan's subject is not in the record that it guessed.
var errElsewhere = errors.New("the resource is in another record")

// newID makes ids that rise with time, so that new ones lie together in an index.
func newID() string { return uuid.Must(uuid.NewV7()).String() }
