package adjustments

import (
	"slices"
	"time"

	"raflag/rules"
	"raflag/schemas/nhs"
)

// A State says in a word how a patient's record stands.
type State string

// The states.
const (
	StateAbsent   State = "absent" // nothing is active, and nothing forbids adding to it
	StateActive   State = "active"
	StateDeclined State = "declined"
	StateErased   State = "erased"
	StateMoved    State = "moved"
)

// A Standing is what can be said of a record as a whole.
type Standing struct {
	State State
	// Successor is the number that a moved record went to, which may have moved too.
	Successor nhs.Number
	// LastReviewed is zero if the record has never been reviewed.
	LastReviewed time.Time
	// Version rises with every change to the record. A review is not a change.
	Version int
}

// StandingOf takes all a record's current resources, removed ones too.
func StandingOf(items []*rules.Item) (Standing, error) {
	events, err := Events(items)
	if err != nil {
		return Standing{}, err
	}
	closure, err := Closed(items)
	if err != nil {
		return Standing{}, err
	}

	s := Standing{State: StateAbsent, Successor: departureIn(events).Other, Version: versionOf(items, events)}
	switch {
	case s.Successor != "":
		s.State = StateMoved
	case slices.ContainsFunc(items, isActive):
		s.State = StateActive
	case closure.isErasure():
		s.State = StateErased
	case closure != nil:
		s.State = StateDeclined
	}
	if reviews := reviewsIn(events); len(reviews) > 0 {
		s.LastReviewed = reviews[len(reviews)-1].Recorded
	}
	return s, nil
}

func versionOf(items []*rules.Item, events []Event) (version int) {
	for _, it := range items {
		version += it.Version
	}
	for _, e := range events {
		if e.Kind == Reviewed {
			version -= e.Version
		}
	}
	return version
}

// erasureCode is the code of a [Closure] that an erasure made.
const erasureCode = "Erased"

func (c *Closure) isErasure() bool { return c != nil && c.Code == erasureCode }

// lastErased returns when a whole record was last erased, or the zero time.
func lastErased(items []*rules.Item) (time.Time, error) {
	events, err := Events(items)
	for _, e := range slices.Backward(events) {
		if e.Kind == Erased {
			return e.Recorded, nil
		}
	}
	return time.Time{}, err
}
