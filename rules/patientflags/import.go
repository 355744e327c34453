package patientflags

import (
	"time"

	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Arrivals translates a Flag or a Condition from a file, for [adjustments.Import].
// It becomes what a POST would store: an item for each of its notes, and for a
// patient Flag a Consent too.
func Arrivals(sent *schemas.Element, patient nhs.Number) ([]adjustments.Arrival, error) {
	t := &translation{root: sent}
	a := t.translate(sent)
	if a == nil {
		return nil, t.problems[0]
	}
	notes := a.notes
	if len(notes) == 0 || a.stored.Type() == "Consent" {
		notes = append([]*schemas.Element{nil}, notes...)
	}
	arrivals := make([]adjustments.Arrival, len(notes))
	for i, note := range notes {
		arrival, err := adjustments.NewArrival(a.item(patient, note), a.list, time.Time{})
		if err != nil {
			return nil, err
		}
		// R4 does not say which List a Condition was in.
		arrivals[i] = arrival.InEitherList()
	}
	return arrivals, nil
}
