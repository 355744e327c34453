package patientflags

import (
	"strings"
	"time"

	"github.com/google/uuid"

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
	isConsent := a.stored.Type() == "Consent"
	if isConsent && !isDerived(sent) || !isConsent && len(notes) == 0 {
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

// isDerived reports whether a patient Flag is the one that raflag shows for a record
// that has never had a Consent. Importing it must not say that the patient consented.
func isDerived(flag *schemas.Element) bool {
	oldest, derived := strings.CutPrefix(flag.Text("id"), derivedPrefix)
	return derived && uuid.Validate(oldest) == nil
}
