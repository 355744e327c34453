package adjustments

import (
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// containsNothing applies to a Condition that a List is to contain, since a
// contained resource may not contain others (dom-2).
var containsNothing = schemas.Forbid("contained")

// A sentProvenance is the Provenance that a client sent for a change, and its
// entry. Either may be nil.
type sentProvenance struct{ provenance, entry *schemas.Element }

// addContained adds an impairment in the contained edition's shape.
func (l *list) addContained(sent, sentEntry *schemas.Element, theirs sentProvenance) error {
	condition := nhs.Condition.Claim(sent.Clone().RemoveExtension(nhs.ProvenanceLinks))
	dropTags(condition)
	if _, err := l.add(condition.Clone(), conditionID(l.resource.ID(), condition.ID()), l.kind); err != nil {
		return err
	}
	l.grown = true
	// Only the resource keeps a narrative: a contained one may not (dom-1).
	placed := l.contain(condition.Remove("text"), sentEntry).copy
	l.addProvenance(placed, created, l.provenanceFor(placed, created, theirs))
	return nil
}

// markDeleted marks an entry deleted, and its contained copy removed.
//
// A full List must not stand in the way, so the copy gets the reason and the
// Provenance only if there is room. The Condition resource has them in any case.
func (l *list) markDeleted(e *entry, reason *schemas.Element, theirs sentProvenance) {
	e.Set("deleted", "true").Set("date", l.Timestamp())
	if e.copy == nil {
		return
	}
	l.size -= removalRoom
	if l.size+sizeOf(reason)+removalRoom/2 > maxListSize {
		reason = nil
	}
	l.size += sizeOf(reason)
	markRemoved(e.copy, reason)
	if p := l.provenanceFor(e.copy, updated, theirs); l.size+sizeOf(p.provenance)+sizeOf(p.entry) <= maxListSize {
		l.addProvenance(e.copy, updated, p)
	}
}

// provenanceFor returns the Provenance of a change to a contained Condition:
// the client's, if it sent one, and otherwise the server's.
func (l *list) provenanceFor(condition *schemas.Element, a activity, theirs sentProvenance) sentProvenance {
	target := "#" + condition.ID()
	if theirs.provenance == nil {
		theirs.provenance = l.provenance(target, a)
	}
	ensureActivity(nhs.Provenance.Claim(theirs.provenance).Set("target.reference", target), a)
	return theirs
}

func (l *list) addProvenance(condition *schemas.Element, a activity, p sentProvenance) {
	l.contain(p.provenance, p.entry)
	l.size -= sizeOf(condition)
	link(condition, p.provenance, a)
	l.size += sizeOf(condition)
}

// asCopied returns a Condition as its List holds it: without the reason for its
// removal, if the List had no room for that.
func (e *entry) asCopied(condition *schemas.Element) *schemas.Element {
	if e.copy == nil || !e.deleted() || len(e.copy.All("extension")) >= len(condition.All("extension")) {
		return condition
	}
	// The reason is the last thing to be added.
	condition = condition.Clone()
	extensions := condition.All("extension")
	last := extensions[len(extensions)-1]
	if url := last.Text("url"); url != nhs.RemovalReason && url != nhs.RemovalComment {
		return condition
	}
	return condition.RemoveFunc(func(c *schemas.Element) bool { return c == last })
}
