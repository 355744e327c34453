// Package moves changes a patient's NHS number in the store, and leads readers from
// an old number to the record that it has become.
package moves

import (
	"maps"
	"slices"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
)

// A Load reads records from one snapshot. It may leave out types that the caller
// does not need, but never the events.
type Load func(keys []string) ([]*rules.Item, error)

// Found is the records that some NHS numbers lead to.
type Found struct {
	// Items are in the order loaded. They leave out the records that have moved.
	Items []*rules.Item

	next map[nhs.Number]nhs.Number
}

// Follow loads the records of some patients, and follows those that have moved. If
// none has, it loads once.
//
// Otherwise it loads all of them again with the new numbers' records, so that the
// answer is of one moment. Two separate reads could fall on either side of an undo,
// and find the patient's needs under neither number.
func Follow(load Load, patients ...nhs.Number) (Found, error) {
	wanted := map[nhs.Number]bool{}
	for _, patient := range patients {
		wanted[patient] = true
	}
	for {
		var keys []string
		for _, patient := range slices.Sorted(maps.Keys(wanted)) {
			keys = append(keys, adjustments.RecordKey(patient))
		}
		items, err := load(keys)
		if err != nil {
			return Found{}, err
		}
		next, err := successors(items)
		if err != nil {
			return Found{}, err
		}
		for _, successor := range next {
			wanted[successor] = true
		}
		if len(wanted) == len(keys) {
			return found(items, next, patients), nil
		}
	}
}

func successors(items []*rules.Item) (map[nhs.Number]nhs.Number, error) {
	events := map[nhs.Number][]*rules.Item{}
	for _, it := range items {
		if it.Type == adjustments.EventType {
			events[patientOf(it)] = append(events[patientOf(it)], it)
		}
	}
	next := map[nhs.Number]nhs.Number{}
	for patient, own := range events {
		successor, err := adjustments.Successor(own)
		if err != nil {
			return nil, err
		}
		if successor != "" {
			next[patient] = successor
		}
	}
	return next, nil
}

func found(items []*rules.Item, next map[nhs.Number]nhs.Number, patients []nhs.Number) Found {
	f := Found{next: next}
	ends := map[nhs.Number]bool{}
	for _, patient := range patients {
		ends[f.End(patient)] = true
	}
	f.Items = slices.DeleteFunc(items, func(it *rules.Item) bool { return !ends[patientOf(it)] })
	return f
}

func patientOf(it *rules.Item) nhs.Number { return nhs.Number(it.Index.Patient) }

// AnyMoved reports whether any of the numbers has moved.
func (f Found) AnyMoved() bool { return len(f.next) > 0 }

// Chain returns a number that was asked for, and then each that it has moved to.
func (f Found) Chain(patient nhs.Number) []nhs.Number {
	chain := []nhs.Number{patient}
	// The rules allow no cycle, but a damaged store must not hang its readers.
	for next := f.next[patient]; next != "" && !slices.Contains(chain, next); next = f.next[next] {
		chain = append(chain, next)
	}
	return chain
}

// End returns the number that has a patient's record now.
func (f Found) End(patient nhs.Number) nhs.Number {
	chain := f.Chain(patient)
	return chain[len(chain)-1]
}
