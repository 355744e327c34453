package moves

import (
	"context"
	"errors"
	"slices"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
)

// A Trail holds the moves into some records, and says which old numbers led to one
// at a given time. It goes by the time so that a reader of the feed gets the same
// answer however far behind it is. The zero Trail has no moves.
type Trail map[nhs.Number][]arrival

// An arrival is a move into a record. It has no end unless it has been undone.
type arrival struct {
	from         nhs.Number
	began, ended time.Time
}

// ReadTrail reads the moves into some patients' records, and into the records that
// those came from. It takes one trip to the store if there are none.
func ReadTrail(ctx context.Context, repo *repository.Repository, patients []nhs.Number) (Trail, error) {
	trail, read := Trail{}, map[nhs.Number]bool{}
	for {
		var keys []string
		for _, patient := range patients {
			if !read[patient] {
				read[patient], keys = true, append(keys, adjustments.RecordKey(patient))
			}
		}
		if len(keys) == 0 {
			return trail, nil
		}
		events, err := readEvents(ctx, repo, keys)
		if err != nil {
			return nil, err
		}
		patients = trail.add(events)
	}
}

// add returns the old numbers that the events name.
func (t Trail) add(events []adjustments.Event) (old []nhs.Number) {
	undone := map[string]time.Time{}
	for _, e := range events {
		if e.Kind == adjustments.MoveUndone {
			undone[e.Move] = e.Recorded
		}
	}
	for _, e := range events {
		if e.Kind == adjustments.MovedFrom && e.Other != "" {
			t[patientOf(e.Item)] = append(t[patientOf(e.Item)], arrival{e.Other, e.Recorded, undone[e.Move]})
			old = append(old, e.Other)
		}
	}
	return old
}

// OldNumbers returns the numbers that led to a patient's record at a time.
func (t Trail) OldNumbers(patient nhs.Number, at time.Time) []nhs.Number {
	all := []nhs.Number{patient}
	for i := 0; i < len(all); i++ {
		for _, a := range t[all[i]] {
			stood := !at.Before(a.began) && (a.ended.IsZero() || at.Before(a.ended))
			if stood && !slices.Contains(all, a.from) {
				all = append(all, a.from)
			}
		}
	}
	return all[1:]
}

// EverMoved reports whether a number has been moved, even if that was undone.
func EverMoved(ctx context.Context, repo *repository.Repository, patient nhs.Number) (bool, error) {
	events, err := readEvents(ctx, repo, []string{adjustments.RecordKey(patient)})
	return slices.ContainsFunc(events, func(e adjustments.Event) bool { return e.Kind == adjustments.MovedTo }), err
}

// readEvents reads in halves if the records' events are too much to read at once.
func readEvents(ctx context.Context, repo *repository.Repository, keys []string) ([]adjustments.Event, error) {
	versions, err := repo.MembersAndEvents(ctx, keys, adjustments.EventType)
	if errors.Is(err, repository.ErrTooMuch) {
		first, firstErr := readEvents(ctx, repo, keys[:len(keys)/2])
		second, secondErr := readEvents(ctx, repo, keys[len(keys)/2:])
		return append(first, second...), errors.Join(firstErr, secondErr)
	}
	if err != nil {
		return nil, err
	}
	return adjustments.Events(records.Items(versions))
}
