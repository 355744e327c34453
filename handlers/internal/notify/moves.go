package notify

import (
	"context"
	"slices"

	"raflag/internal/moves"
	"raflag/repository"
	"raflag/schemas/nhs"
)

// A subscription that names a patient's old NHS number hears of the record under
// the new one. The moves are looked up for each batch of versions, and not kept, so
// it does not matter which server delivers, or when the subscription was made.

// trailFor reads the moves into the records of some versions. It spares the store
// if no subscription names a patient.
func (d *delivery) trailFor(ctx context.Context, events []repository.Event) (moves.Trail, error) {
	var patients []nhs.Number
	for i := range events {
		if patient := events[i].Index.Patient; patient != "" {
			patients = append(patients, nhs.Number(patient))
		}
	}
	if len(patients) == 0 || !d.anyNamesPatients() {
		return nil, nil
	}
	return moves.ReadTrail(ctx, d.History, patients)
}

func (d *delivery) anyNamesPatients() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for patient := range d.byPatient {
		if patient != "" {
			return true
		}
	}
	return false
}

// oldNumbers returns the NHS numbers that had been moved into a version's
// record by the time that the version was written.
func oldNumbers(trail moves.Trail, v *repository.Version) (numbers []string) {
	if len(trail) == 0 {
		return nil
	}
	for _, number := range trail.OldNumbers(nhs.Number(v.Index.Patient), v.Time) {
		numbers = append(numbers, string(number))
	}
	return numbers
}

// named returns the NHS numbers that are both in numbers and in the criteria.
func (c *Criteria) named(numbers []string) (found []string) {
	for _, number := range numbers {
		if _, named := slices.BinarySearch(c.Patients, number); named {
			found = append(found, number)
		}
	}
	return found
}

// onlyPatient returns the one patient whose history holds all that the criteria can
// select, or "" if there is no such patient.
func (d *delivery) onlyPatient(ctx context.Context, c Criteria) (string, error) {
	if len(c.Patients) != 1 {
		return "", nil
	}
	moved, err := moves.EverMoved(ctx, d.History, nhs.Number(c.Patients[0]))
	if moved || err != nil {
		return "", err
	}
	return c.Patients[0], nil
}
