package patientflags

import (
	"slices"

	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// referencesIn returns the values of all the references in a tree.
func referencesIn(tree *schemas.Element) (references []*schemas.Element) {
	for e := range tree.Walk() {
		if e.Definition() == "Reference.reference" {
			references = append(references, e)
		}
	}
	return references
}

func refersTo(tree *schemas.Element, named func(reference string) bool) bool {
	return slices.ContainsFunc(referencesIn(tree), func(e *schemas.Element) bool { return named(e.Value()) })
}

// hasReferences reports whether what an item says depends on any reference.
func hasReferences(item *schemas.Element) bool {
	parts := slices.Concat(sameness.Details(item), sameness.Contained(item), sameness.Notes(item))
	return slices.ContainsFunc(parts, func(part *schemas.Element) bool { return len(referencesIn(part)) > 0 })
}

// finish makes the addition's body: the STU3 resource with all its notes. A
// reference to the patient's entry in the Bundle becomes one to the NHS number,
// since nothing else of that entry is stored.
func (a *addition) finish(patient nhs.Number, isPatient func(reference string) bool) {
	for _, part := range append([]*schemas.Element{a.stored}, a.notes...) {
		for _, reference := range referencesIn(part) {
			if isPatient(reference.Value()) {
				reference.SetValue("Patient/" + string(patient))
			}
		}
	}
	a.body = a.stored.Clone()
	for _, note := range a.notes {
		a.body.AddExtension(nhs.AdjustmentNotes).Put("valueAnnotation", note)
	}
}

// with returns the addition as a body has it, once references to other entries
// have been resolved there.
//
// A reference is still unresolved if its entry has not run yet, and then the whole
// write will be run again. For now the detail that holds it is left out. That lets
// an item that was sent before be found by the rest of what it says, even if it
// and another refer to each other.
func (a *addition) with(body *schemas.Element, unresolved func(reference string) bool) *addition {
	if body == nil || body == a.body {
		return a
	}
	resolved := *a
	resolved.notes = sameness.Notes(body)
	resolved.stored = body.Clone().RemoveFunc(func(e *schemas.Element) bool { return e.Name() == "extension" && sameness.IsNote(e) })
	resolved.stored.RemoveFunc(func(e *schemas.Element) bool {
		waits := e.Name() == "extension" && refersTo(e, unresolved)
		resolved.partial = resolved.partial || waits
		return waits
	})
	return &resolved
}

// unresolved reports whether a reference is still the fullUrl of an entry that
// adds something. A fullUrl can also be the name of a stored resource, such as
// Condition/{id}. That is what the reference is resolved to, so it must be kept.
func (m *merger) unresolved(reference string) bool {
	if !m.write.fullURLs[reference] {
		return false
	}
	ref, _ := schemas.ParseRef(reference)
	_, err := m.before.Find(ref)
	return err != nil || ref.String() != reference
}
