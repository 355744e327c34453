package erase

import (
	"context"
	"slices"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A family is a patient's record and all those that moves have tied to it, whether
// or not the moves still stand.
type family struct {
	records []*record // the patient's first, then the nearest
	// homes has the record of each resource.
	homes map[schemas.Ref]*record
	// apart are items that are about the same need as one that has been reached.
	apart []*rules.Item
}

// A record is one member of a family, and what the erasure has reached in it.
type record struct {
	patient  nhs.Number
	head     int64
	items    []*rules.Item // in the order written
	byRef    map[schemas.Ref]*rules.Item
	events   []adjustments.Event
	erasures repository.Erasures

	whole  bool
	erased map[schemas.Ref]bool
}

func loadFamily(ctx context.Context, store repository.Reader, patient nhs.Number) (*family, error) {
	f := &family{homes: map[schemas.Ref]*record{}}
	for patients := []nhs.Number{patient}; len(f.records) < len(patients); {
		r, err := loadRecord(ctx, store, patients[len(f.records)])
		if err != nil {
			return nil, err
		}
		f.records = append(f.records, r)
		for _, it := range r.items {
			f.homes[it.Ref] = r
		}
		others, err := linkedTo(ctx, store, r.patient)
		if err != nil {
			return nil, err
		}
		for _, other := range others {
			if !slices.Contains(patients, other) {
				patients = append(patients, other)
			}
		}
	}
	return f, nil
}

func loadRecord(ctx context.Context, store repository.Reader, patient nhs.Number) (*record, error) {
	current, err := store.Members(ctx, adjustments.RecordKey(patient), "")
	if err != nil {
		return nil, err
	}
	r := &record{
		patient: patient, head: repository.Last(current).Commit, items: records.InOrder(current),
		byRef: map[schemas.Ref]*rules.Item{}, erased: map[schemas.Ref]bool{},
	}
	for _, it := range r.items {
		r.byRef[it.Ref] = it
	}
	if r.events, err = adjustments.Events(r.items); err != nil {
		return nil, err
	}
	r.erasures, err = repository.ErasuresIn(current)
	return r, err
}

// linkedTo returns the other NHS numbers that a patient's events name. It reads
// the events' history, because an erasure that was interrupted has removed the
// links only from their current versions.
func linkedTo(ctx context.Context, store repository.Reader, patient nhs.Number) (others []nhs.Number, err error) {
	q := repository.HistoryQuery{Types: []string{repository.EventType}, Patient: string(patient), OldestFirst: true}
	for page, err := range repository.Pages(ctx, store, q) {
		if err != nil {
			return nil, err
		}
		events, err := adjustments.Events(records.Items(page))
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			if e.Other != "" {
				others = append(others, e.Other)
			}
		}
	}
	return others, nil
}

// isUndone reports whether the move of one of the record's events has been undone.
func (r *record) isUndone(move adjustments.Event) bool {
	return slices.ContainsFunc(r.events, func(e adjustments.Event) bool { return e.Kind == adjustments.MoveUndone && e.Move == move.Move })
}
