package adjustments

import (
	"cmp"
	"slices"

	"raflag/rules"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// This file says what becomes of a request under a number that has been moved. A
// dissent goes on to the new number. Any other write is refused.

// departureIn returns the move that has taken a record to another number, or the
// zero Event. An erased move names no number, and so does not count.
func departureIn(events []Event) Event {
	for _, e := range events {
		if e.Kind == MovedTo && e.Other != "" && !isUndone(events, e.Move) {
			return e
		}
	}
	return Event{}
}

func isUndone(events []Event, move string) bool {
	return slices.ContainsFunc(events, func(e Event) bool { return e.Kind == MoveUndone && e.Move == move })
}

func departureOf(d *rules.Draft) (Event, error) {
	events, err := Events(d.All(EventType, ""))
	return departureIn(events), err
}

// Successor returns the number that a record has moved to, or "". Of the record's
// resources it needs only the events.
func Successor(items []*rules.Item) (nhs.Number, error) {
	events, err := Events(items)
	return departureIn(events).Other, err
}

// CheckNotMoved refuses a write to a record that has moved to another number.
func CheckNotMoved(d *rules.Draft) error {
	departure, err := departureOf(d)
	if departure.Other != "" {
		return movedAway(departure)
	}
	return err
}

func movedAway(departure Event) error {
	return rules.Refuse(rules.NotAllowed, "the patient's record has moved to the NHS number %s: use that number", departure.Other)
}

// ForwardRemoval comes before the removal of a resource, or of the whole record if
// that is nil. It returns nil unless the record has moved. Then it returns a
// [*rules.Redirect] for a dissent, and otherwise a refusal.
func ForwardRemoval(d *rules.Draft, it *rules.Item, why Reason) error {
	return forwardRemoval(d, it, why.extension(removalSystemOf(it)))
}

func forwardRemoval(d *rules.Draft, it *rules.Item, reason *schemas.Element) error {
	departure, err := departureOf(d)
	if departure.Other == "" {
		return err
	}
	if Dissent(schemas.New("Consent").Put("extension", reason)) == "" {
		return movedAway(departure)
	}
	ds := dissent{reason: reason}
	if it != nil && isItem(it.Type) {
		if ds.need, err = storedNeed(it); err != nil {
			return err
		}
	}
	return ds.forward(departure)
}

// forwardUpdate is [ForwardRemoval] for a PUT, or for a DELETE, which sends nothing.
// It does not look at If-Match: the move itself has changed the version.
func forwardUpdate(d *rules.Draft, it *rules.Item, sent *schemas.Element) error {
	refusal := CheckNotMoved(d)
	if refusal == nil || sent == nil || sent.Text(rules.StatusElement(sent)) != inactive {
		return refusal
	}
	if _, err := check(sent); err != nil {
		return err
	}
	reason := sent.Extension(nhs.RemovalReason)
	if it.Type == "Consent" {
		return forwardWithdrawal(d, reason)
	}
	return forwardRemoval(d, it, reason)
}

// forwardWithdrawal is [ForwardRemoval] for STU3's removal of a whole record. If STU3
// made the Consent, that is a dissent even with no reason.
func forwardWithdrawal(d *rules.Draft, reason *schemas.Element) error {
	madeInSTU3 := func(it *rules.Item) bool {
		consent, err := it.Resource()
		return err == nil && EndedByMove(consent) && !StandsIn(consent)
	}
	if reason == nil && slices.ContainsFunc(d.All("Consent", inactive), madeInSTU3) {
		reason = Reason{Code: patientDissent}.extension(nhs.RecordRemovalSystem)
	}
	return forwardRemoval(d, nil, reason)
}

// A dissent is one on its way to the record that it applies to.
type dissent struct {
	reason *schemas.Element
	need   *sameness.Need // nil if it is of the whole record
	// The last move that it followed, if any, and the number that it came from.
	move string
	from nhs.Number
}

func (ds dissent) forward(departure Event) error {
	ds.move = departure.Move
	ds.from = nhs.Number(departure.Index.Patient)
	return &rules.Redirect{To: ds.plan(departure.Other), Otherwise: movedAway(departure)}
}

func (ds dissent) plan(patient nhs.Number) rules.Plan {
	return rules.Plan{Record: RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) {
		events, err := Events(d.All(EventType, ""))
		if err != nil {
			return nil, err
		}
		if ds.move != "" && isUndone(events, ds.move) {
			// The move was undone while the dissent was on its way here.
			back := dissent{reason: ds.reason, need: ds.need}
			return nil, &rules.Redirect{To: back.plan(ds.from), Otherwise: rules.Refuse(rules.Stale, "the patient's record is being moved: send this again")}
		}
		if departure := departureIn(events); departure.Other != "" {
			return nil, ds.forward(departure)
		}
		if ds.need == nil {
			return record{d, patient}.decline(ds.reason)
		}
		return record{d, patient}.removeNeed(ds.need, ds.reason)
	}}
}

// removeNeed removes each active item that is a need, and returns the first.
func (r record) removeNeed(need *sameness.Need, reason *schemas.Element) (first *rules.Item, err error) {
	for _, it := range r.Items() {
		if !isItem(it.Type) || !isActive(it) {
			continue
		}
		held, err := storedNeed(it)
		if err != nil {
			return nil, err
		}
		if !need.Is(held) {
			continue
		}
		if err := r.checkReason(it.Type, reason); err != nil {
			return nil, err
		}
		if err := r.removeItem(it, reason, oneItem); err != nil {
			return nil, err
		}
		first = cmp.Or(first, it)
	}
	if first == nil {
		return nil, rules.Refuse(rules.NotFound, "the patient's record has moved to the NHS number %s, and has no such active item to remove", r.patient)
	}
	return first, nil
}
