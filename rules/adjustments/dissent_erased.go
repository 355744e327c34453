package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// This file keeps a dissent from one item in force after that item is erased.
// The stub no longer says which need it was, so any new need of the same type
// could be that one. An import or an R4 Bundle may therefore add no new need of
// that type. A person must record each one deliberately.

// erasedDissentTerm names the index term that gives the type of such an item. It is
// on the event of the erasure, and on that of any later move into another record.
// It is part of the stored format.
const erasedDissentTerm = "erased-dissent"

// Doubt reports whether a Flag or a Condition may be an item that was removed for
// a dissent and then erased. A need that is active already is in no doubt.
func (d ItemDissents) Doubt(resource *schemas.Element) bool {
	if !slices.Contains(d.erasedTypes, resource.Type()) {
		return false
	}
	return !slices.ContainsFunc(d.active, needOf(resource, Impairments).Is) && !slices.ContainsFunc(d.active, needOf(resource, Underlying).Is)
}

// erasedDissentsIn returns the types of the dissented items that have been erased
// from a record, or from one that has been moved into it.
func erasedDissentsIn(items []*rules.Item) (types []string, err error) {
	events, err := Events(items)
	for _, e := range events {
		if e.Move == "" || !isUndone(events, e.Move) {
			types = append(types, e.Index.Values(erasedDissentTerm)...)
		}
	}
	return types, err
}

// dissentsToErase returns the types of the items that an erasure takes, and whose
// dissents still stand.
func dissentsToErase(items []*rules.Item, erased func(schemas.Ref) bool) (types []string, err error) {
	dissents, err := FindItemDissents(items)
	if err != nil {
		return nil, err
	}
	removals, err := removalsIn(items)
	for _, r := range removals {
		if erased(r.Ref) && dissents.restOn(r, items) {
			types = append(types, r.Type)
		}
	}
	return types, err
}

// restOn reports whether a removal is a dissent from one item that still stands.
func (d ItemDissents) restOn(r removal, items []*rules.Item) bool {
	return r.dissent() != "" && !r.tookWholeRecord(items) && !nhs.IsStub(r.resource) && d.Forbid(r.resource, KindOf(r.Item))
}

func noteErasedDissents(event *rules.Item, types []string) {
	for _, resourceType := range slices.Compact(slices.Sorted(slices.Values(types))) {
		event.Index.Terms = append(event.Index.Terms, rules.Term(erasedDissentTerm, resourceType))
	}
}
