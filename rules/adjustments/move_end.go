package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// The actions for versions that a move, or its undoing, copies or ends. They
// differ from create and remove, so that reports do not count these versions as
// additions or removals.
const (
	moving  action = "move"
	undoing action = "undo-move"
)

// endingReason returns the reason that is put on a resource that a move or its
// undoing ends. It does not give the other NHS number, so that only the events
// link the two numbers.
func endingReason(a action) *schemas.Element {
	if a == moving {
		return reasonFrom(nil, text("Moved to another NHS number"))
	}
	return reasonFrom(nil, text("The move from another NHS number was undone"))
}

// endAllByMove ends all that is active, and retires the Lists.
func (r record) endAllByMove() error {
	for _, it := range r.Items() {
		if !isActive(it) {
			continue
		}
		if err := r.endByMove(it, moving); err != nil {
			return err
		}
	}
	for _, it := range r.All("List", current) {
		l, err := r.openList(it)
		if err != nil {
			return err
		}
		l.resource.Set("status", retired)
		if _, err := l.save(moving); err != nil {
			return err
		}
	}
	return nil
}

// endByMove makes a resource inactive in a way that does not count as a
// removal; see [EndedByMove]. A resource that was copied only to carry a
// dissent is inactive already, and has its reason replaced.
func (r record) endByMove(it *rules.Item, a action) error {
	resource, err := it.Resource()
	if err != nil {
		return err
	}
	wasActive := isActive(it)
	r.stamp(markRemoved(dropEnding(resource), endingReason(a)), updated)
	resource.Contained(linkOf(resource, updated)).AddExtension(endingExtension).Set("valueCode", string(a))
	r.Write(string(a), resource, it.Index)
	if it.Type != "Condition" || !wasActive {
		return nil
	}
	l, err := r.currentList(KindOf(it))
	e := l.entryFor(it.ID)
	if e == nil {
		return err
	}
	l.markDeleted(e, endingReason(a), sentProvenance{})
	_, err = l.save(a)
	return err
}

// dropEnding takes from an inactive resource the reason and the Provenance of its
// ending, and returns the resource.
func dropEnding(resource *schemas.Element) *schemas.Element {
	if resource.Text(rules.StatusElement(resource)) != inactive {
		return resource
	}
	ending := resource.Contained(linkOf(resource, updated))
	resource.Extension(nhs.ProvenanceLinks).RemoveExtension(updated.link)
	return resource.RemoveFunc(func(e *schemas.Element) bool {
		return e == ending || e.Name() == "extension" && slices.Contains([]string{nhs.RemovalReason, nhs.RemovalComment}, e.Text("url"))
	})
}

// linkOf returns a resource's reference to the Provenance of an activity, or "".
func linkOf(resource *schemas.Element, a activity) string {
	return resource.Extension(nhs.ProvenanceLinks).Extension(a.link).Text("valueReference.reference")
}

const endingExtension = "urn:raflag:ended-by"

// EndedByMove reports whether a Consent, Flag or Condition was made inactive by a
// move or its undoing. That is no removal: the need, or the consent, lives on
// under another number. The mark is on the server's own Provenance, which no
// client can write.
func EndedByMove(resource *schemas.Element) bool {
	return resource.Contained(linkOf(resource, updated)).Extension(endingExtension) != nil
}
