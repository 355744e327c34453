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

// finish makes the addition's body: the STU3 resource with all its notes. A
// reference to a Patient in the Bundle becomes one to the NHS number, since
// nothing else of that Patient is stored.
func (a *addition) finish(patients map[string]*schemas.Element) {
	for _, part := range append([]*schemas.Element{a.stored}, a.notes...) {
		for _, reference := range referencesIn(part) {
			number, err := nhs.ParseNumber(nhs.IdentifierIn(patients[reference.Value()], nhs.NumberSystem))
			if err == nil {
				reference.SetValue("Patient/" + string(number))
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
	resolved.stored = body.Clone().RemoveFunc(func(e *schemas.Element) bool {
		return e.Name() == "extension" && (sameness.IsNote(e) || refersTo(e, unresolved))
	})
	return &resolved
}

// unresolved reports whether a reference is the fullUrl of an entry that adds something.
func (w *Write) unresolved(reference string) bool { return w.fullURLs[reference] }
