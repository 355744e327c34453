package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/schemas/nhs"
)

// A Move says that a patient's NHS number From has been replaced by To.
//
// Its rules take a draft of each number's record, and both must be committed
// together. They write an event in each, so that a write to either that races
// with them has to start again.
type Move struct{ From, To nhs.Number }

// A MoveReport says what a move did.
type MoveReport struct {
	// Already means that the move had been made before, so nothing was written.
	Already bool
	// Copied counts the active Consent, Flags and Conditions that are new to To.
	// Merged counts those that To had already.
	Copied, Merged int
	Reviews        int
	// Dissent means that From's dissent has closed To.
	Dissent bool
}

// Apply moves what is active, the dissents and the reviews. The record of To must
// not have moved itself: the caller follows a chain of moves to its end first.
func (m Move) Apply(fromDraft, toDraft *rules.Draft) (report MoveReport, err error) {
	from, to := record{fromDraft, m.From}, record{toDraft, m.To}
	departure, err := departureOf(fromDraft)
	switch {
	case err != nil:
		return report, err
	case departure.Other == m.To:
		return MoveReport{Already: true}, nil
	case departure.Other != "":
		return report, rules.Refuse(rules.NotAllowed, "%s has been moved to %s already: undo that first", m.From, departure.Other)
	}
	if err := checkMovable(from, to); err != nil {
		return report, err
	}

	c := newCarrier(from, to, moving)
	_, err = to.withinLimits(func() (*rules.Item, error) {
		report, err = c.carryRecord()
		return nil, err
	})
	if err != nil {
		return report, err
	}
	if err := from.endAllByMove(); err != nil {
		return report, err
	}
	id := from.NewID()
	erasedDissents, err := erasedDissentsIn(from.Items())
	if err != nil {
		return report, err
	}
	if _, err := from.writeMoveEvent(MovedTo, m.To, id, c.pairs); err != nil {
		return report, err
	}
	arrival, err := to.writeMoveEvent(MovedFrom, m.From, id, c.pairs)
	noteErasedDissents(arrival, erasedDissents)
	return report, err
}

func checkMovable(from, to record) error {
	departure, err := departureOf(to.Draft)
	if err != nil {
		return err
	}
	if departure.Other != "" {
		return rules.Refuse(rules.Stale, "%s has just been moved to %s: try again", to.patient, departure.Other)
	}
	closure, err := Closed(from.Items())
	if err != nil {
		return err
	}
	if closure.isErasure() {
		return rules.Refuse(rules.NotAllowed, "the record of %s has been erased, so there is nothing to move", from.patient)
	}
	if err := from.checkAllows(to); err != nil {
		return err
	}
	return to.checkAllows(from)
}

// checkAllows refuses a move if the other record has something active that this
// record has a dissent against. Either record may be out of date, and only a
// person can find out which.
func (r record) checkAllows(other record) error {
	const decide = "a person must find out what the patient wants, and correct one of the records first"
	closure, err := Closed(r.Items())
	if err != nil {
		return err
	}
	if closure != nil && slices.ContainsFunc(other.Items(), isActive) {
		how := "is closed by a dissent"
		if closure.isErasure() {
			how = "has been erased"
		}
		return rules.Refuse(rules.NoConsent, "the record of %s %s, and that of %s is active: %s", r.patient, how, other.patient, decide)
	}
	dissents, err := FindItemDissents(r.Items())
	if err != nil {
		return err
	}
	for _, it := range other.activeItems() {
		resource, err := it.Resource()
		if err != nil {
			return err
		}
		if dissents.Forbid(resource, KindOf(it)) {
			return rules.Refuse(rules.NoConsent, "%s has an active %s that was removed for a dissent under %s: %s", other.patient, it.Type, r.patient, decide)
		}
	}
	return nil
}

// activeItems returns the active Flags and Conditions, oldest first.
func (r record) activeItems() []*rules.Item {
	items := slices.DeleteFunc(r.Items(), func(it *rules.Item) bool { return !isItem(it.Type) || !isActive(it) })
	slices.SortFunc(items, olderFirst)
	return items
}
