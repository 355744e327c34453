package moves

import (
	"context"
	"fmt"
	"slices"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules/adjustments"
)

// otherHalf gives the kind of event that each half of a move has in the other record.
var otherHalf = map[adjustments.EventKind]adjustments.EventKind{
	adjustments.MovedTo:    adjustments.MovedFrom,
	adjustments.MovedFrom:  adjustments.MovedTo,
	adjustments.MoveUndone: adjustments.MoveUndone,
}

// Check returns a problem for each of a record's moves that the other record knows
// nothing of, as after a restore of only one. A search for the old number would then
// lead to a record that lacks the patient's needs. It takes the record's current
// versions, and reads the store only if they include a move.
func Check(ctx context.Context, store repository.Reader, current []repository.Version) (problems []string, err error) {
	events, err := eventsAmong(current)
	if err != nil {
		return nil, err
	}
	for _, e := range events {
		if e.Other == "" {
			continue
		}
		whole, err := hasBothHalves(ctx, store, e)
		if err != nil {
			return nil, err
		}
		if !whole {
			problems = append(problems, fmt.Sprintf("%s is half of a move (%s), and the record of %s lacks the other half", e.Ref, e.Kind, e.Other))
		}
	}
	return problems, nil
}

func hasBothHalves(ctx context.Context, store repository.Reader, half adjustments.Event) (bool, error) {
	theirs, err := storedEvents(ctx, store, adjustments.RecordKey(half.Other))
	if err != nil {
		return false, err
	}
	isOtherHalf := func(e adjustments.Event) bool {
		return e.Move == half.Move && e.Kind == otherHalf[half.Kind] && e.Other == patientOf(half.Item)
	}
	if slices.ContainsFunc(theirs, isOtherHalf) {
		return true, nil
	}
	// An erasure removes the link from both records in one write, and may have
	// run since this half was read. So read this half again. If it is now a stub,
	// nothing is wrong.
	ours, err := storedEvents(ctx, store, half.Record)
	return slices.ContainsFunc(ours, func(e adjustments.Event) bool { return e.Ref == half.Ref && e.Redacted }), err
}

func storedEvents(ctx context.Context, store repository.Reader, key string) ([]adjustments.Event, error) {
	versions, err := store.Members(ctx, key, adjustments.EventType)
	if err != nil {
		return nil, err
	}
	return eventsAmong(versions)
}

// eventsAmong makes items only of the events, since most records have none.
func eventsAmong(versions []repository.Version) ([]adjustments.Event, error) {
	var events []repository.Version
	for i := range versions {
		if versions[i].Type == adjustments.EventType {
			events = append(events, versions[i])
		}
	}
	return adjustments.Events(records.Items(events))
}
