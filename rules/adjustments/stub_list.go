package adjustments

import (
	"slices"
	"strings"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// withoutErased returns a copy of a List with everything about erased
// Conditions taken out. It returns nil if the List has no entry for an erased
// Condition.
//
// The entries themselves stay, stripped of their details, and point at the
// Conditions' stubs. That keeps the List in step with its Conditions, and stops
// a client from sending back an old copy of an erased Condition.
func withoutErased(stored *schemas.Element, erased func(schemas.Ref) bool) *schemas.Element {
	isErased := func(e *entry) bool { return erased(conditionRef(e.condition)) }
	if !slices.ContainsFunc(record{}.wrapList(stored, Impairments, 0).entries, isErased) {
		return nil
	}
	l := record{}.wrapList(stored.Clone(), Impairments, 0)
	gone := erasedParts{conditions: map[string]string{}, contained: map[string]bool{}}
	needed := map[string]bool{} // the Provenance of the Conditions that stay
	for _, e := range l.entries {
		if isErased(e) {
			gone.add(e)
			continue
		}
		for _, id := range provenanceIDs(e.copy) {
			needed[id] = true
		}
	}
	for id, contained := range l.contained {
		if slices.ContainsFunc(contained.All("target"), gone.isNamedBy) {
			gone.contained[id] = true
		}
		if needed[id] {
			delete(gone.contained, id)
		}
	}
	gone.dropFrom(l.resource)
	return l.resource
}

// provenanceIDs returns the ids of the Provenance that a contained Condition links to.
func provenanceIDs(condition *schemas.Element) (ids []string) {
	for _, reference := range condition.Extension(nhs.ProvenanceLinks).All("extension.valueReference.reference") {
		ids = append(ids, idIn(reference.Value()))
	}
	return ids
}

// erasedParts are what a List holds of erased Conditions.
type erasedParts struct {
	// conditions maps each name of an erased Condition to its resource id. The
	// names are that id itself, and the id of the contained copy.
	conditions map[string]string
	// contained has the ids of the copies, and of their Provenance.
	contained map[string]bool
}

// add takes note of an erased Condition, and leaves its entry bare.
func (p erasedParts) add(e *entry) {
	p.conditions[e.condition] = e.condition
	if e.copy != nil {
		p.conditions[e.copy.ID()] = e.condition
		p.contained[e.copy.ID()] = true
		for _, id := range provenanceIDs(e.copy) {
			p.contained[id] = true
		}
	}
	deleted, date := e.Text("deleted"), e.Text("date")
	empty(e.Element).Set("deleted", deleted).Set("date", date).Set("item.reference", conditionRef(e.condition).String())
}

func empty(e *schemas.Element) *schemas.Element {
	return e.RemoveFunc(func(*schemas.Element) bool { return true })
}

// conditionNamedBy returns the id of the erased Condition that a Reference names, or "".
func (p erasedParts) conditionNamedBy(reference *schemas.Element) string {
	target := reference.Text("reference")
	if !strings.HasPrefix(target, "#") && !namesCondition(target) {
		return ""
	}
	return p.conditions[idIn(target)]
}

func (p erasedParts) isNamedBy(reference *schemas.Element) bool {
	return p.conditionNamedBy(reference) != ""
}

// namesDropped reports whether a Reference names a contained resource that goes.
func (p erasedParts) namesDropped(reference *schemas.Element) bool {
	id, local := strings.CutPrefix(reference.Text("reference"), "#")
	return local && p.contained[id]
}

// dropFrom removes the erased parts from a List. It also removes the List's
// narrative, which may describe any of its Conditions.
func (p erasedParts) dropFrom(list *schemas.Element) {
	list.Remove("text").RemoveFunc(func(e *schemas.Element) bool {
		return e.Name() == "contained" && p.contained[e.ID()] || e.Name() == "entry" && p.namesDropped(e.Get("item"))
	})
	// Clear any other reference to an erased part, since its display could
	// describe that part.
	for _, e := range slices.Collect(list.Walk()) {
		if e.Type() != "Reference" {
			continue
		}
		if id := p.conditionNamedBy(e); id != "" {
			empty(e).Set("reference", conditionRef(id).String())
		} else if p.namesDropped(e) {
			mask(empty(e))
		}
	}
}
