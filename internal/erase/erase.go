// Package erase takes what was said about a patient out of the stored history.
//
// An erasure has three steps, and whoever is interrupted can run it again:
//
//  1. One atomic write gives each record that it reaches an event, and a last stub
//     of each erased resource. From then on nothing current holds what is erased.
//  2. The earlier versions are rewritten, a commit at a time.
//  3. The store's files are scrubbed.
//
// What a stub holds is for the rules to say. This package finds what an erasure
// reaches, and joins those rules to the store.
package erase

import (
	"context"
	"errors"
	"fmt"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Request says what to erase.
type Request struct {
	Patient nhs.Number
	// Item is a Flag or a Condition, or is zero for the whole record.
	Item   schemas.Ref
	Reason string
}

// An Eraser erases from one store, for one person.
type Eraser struct {
	Repository *repository.Repository
	// Store is the repository's own.
	Store repository.Eraser
	Actor rules.Actor
}

// reasonElsewhere is the reason on the event of any record but the one that was
// named. The operator's own words, in two records, would tie them together.
const reasonElsewhere = "Reached by an erasure under another NHS number"

// attempts is how often an erasure is planned again while its records are written to.
const attempts = 50

var errChanged = errors.New("the record kept changing while the erasure was planned")

// Run erases, and returns the plan that it carried out. It also finishes any
// erasure of the same records that was interrupted.
func (e Eraser) Run(ctx context.Context, req Request) (*Plan, error) {
	plan, err := e.record(ctx, req)
	if err != nil {
		return nil, err
	}
	// The linked records are found through the history of the nearer ones. So
	// rewrite the furthest first: a run that is interrupted can then still find
	// them all.
	for i := len(plan.linked) - 1; i >= 0; i-- {
		if err := e.rewrite(ctx, plan.linked[i]); err != nil {
			return nil, unfinished(err)
		}
	}
	if err := e.Store.Scrub(ctx); err != nil {
		return nil, unfinished(err)
	}
	return plan, nil
}

func unfinished(err error) error {
	return fmt.Errorf("the erasure is on record but not finished, so run the same command again: %w", err)
}

// record plans an erasure and commits it. Planning reads the whole history, which
// could outlast a commit's time limit, so it is done before the commit and not in it.
func (e Eraser) record(ctx context.Context, req Request) (*Plan, error) {
	for range attempts {
		plan, err := e.Plan(ctx, req)
		if err == nil {
			err = e.commit(ctx, req, plan.Parts)
		}
		if !errors.Is(err, errChanged) {
			return plan, err
		}
	}
	return nil, errChanged
}

func (e Eraser) commit(ctx context.Context, req Request, parts []*Part) error {
	if len(parts) == 0 {
		return nil
	}
	updates := make([]repository.Update, len(parts))
	for i, part := range parts {
		updates[i] = repository.Update{Record: adjustments.RecordKey(part.Patient), Actor: repository.Actor(e.Actor)}
	}
	_, err := e.Repository.UpdateMany(ctx, updates, func(current [][]repository.Version, now time.Time) ([][]repository.Change, error) {
		all := make([][]repository.Change, len(parts))
		for i, part := range parts {
			if repository.Last(current[i]).Commit != part.head {
				return nil, errChanged
			}
			draft := &rules.Draft{Actor: e.Actor, Now: now, NewID: records.NewID}
			draft.Load(records.Items(current[i])...)
			changes, err := part.write(draft, req)
			if err != nil {
				return nil, err
			}
			all[i] = changes
		}
		return all, nil
	})
	return err
}

// write returns the commit that puts one record's part of an erasure on record.
func (p *Part) write(draft *rules.Draft, req Request) (changes []repository.Change, err error) {
	reason := reasonElsewhere
	if p.Patient == req.Patient {
		reason = req.Reason
	}
	event, err := adjustments.Erase(draft, p.Patient, p.kind(), reason, func(ref schemas.Ref) bool { return p.erased[ref] })
	if err != nil {
		return nil, err
	}
	resource, err := event.Resource()
	if err != nil {
		return nil, err
	}
	p.ledger.AddTo(resource)
	for _, change := range draft.Changes(event) {
		changes = append(changes, repository.Change{Resource: change.Resource, Action: change.Action, Index: repository.Index(change.Index)})
	}
	return changes, nil
}

// rewrite changes a record's stored versions so that they lack all that its
// erasures have erased.
func (e Eraser) rewrite(ctx context.Context, patient nhs.Number) error {
	key := adjustments.RecordKey(patient)
	events, err := e.Repository.Members(ctx, key, repository.EventType)
	if err != nil {
		return err
	}
	erasures, err := repository.ErasuresIn(events)
	if err != nil {
		return err
	}
	r := newRedactor(erasures)
	for _, commit := range erasures.Touched() {
		if err := e.Store.Rewrite(ctx, key, commit, r.redact); err != nil {
			return err
		}
	}
	return nil
}
