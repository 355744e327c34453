package adjustments

import (
	"cmp"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// merge applies the entries of a List that a client sent. It may add
// impairments and remove contained ones. It may leave out deleted entries,
// which stay all the same.
func (l *list) merge(sent *schemas.Element) (changed bool, err error) {
	p, err := l.readProposal(sent)
	if err != nil {
		return false, err
	}
	for _, e := range l.entries {
		if w := p.byID[e.condition]; !e.deleted() && (w == nil || w.entry == nil) {
			return false, rules.RefuseAt(rules.NotAllowed, "List.entry",
				"lacks the live entry for %s: entries are marked deleted, never dropped", e.Text("item.reference"))
		}
	}
	for _, w := range p.wishes {
		did := true
		if e := l.entryFor(w.condition); e != nil {
			did, err = l.mergeKnown(p, w, e)
		} else {
			err = l.mergeNew(p, w)
		}
		if err != nil {
			return false, err
		}
		changed = changed || did
	}
	if !changed && l.item != nil {
		return false, nil
	}
	for _, provenance := range p.provenances.fresh {
		ensureActivity(provenance, created)
		l.contain(provenance, p.provenances.entries[provenance])
	}
	return true, schemas.Meets(l.resource, schemas.SelfContained)
}

func (l *list) mergeNew(p *proposal, w *wish) error {
	if w.copy == nil {
		// An active Condition is always in a current List, so this is the other's.
		if !w.deleted || Live(l.Get(conditionRef(w.condition))) {
			return rules.RefuseAt(rules.NotAllowed, p.resource.PathTo(w.entry), "names a Condition that belongs to another List")
		}
		l.addEntry(conditionRef(w.condition).String(), w.entry)
		return nil
	}

	if err := cmp.Or(l.checkConsent(), checkNew(p.resource, w.copy)); err != nil {
		return err
	}
	if w.deleted {
		return rules.RefuseAt(rules.NotAllowed, p.resource.PathTo(w.entry.Get("deleted")), "cannot be true for a new Condition")
	}
	patient, err := checkPatient(p.resource, w.copy)
	if err != nil {
		return err
	}
	if patient != l.patient {
		return rules.RefuseAt(rules.NotAllowed, p.resource.PathTo(w.copy.Get("subject")), "is not the List's patient")
	}
	return l.addContained(w.copy, w.entry, p.provenances.take(w.copy, created))
}

var (
	entryComparison = skipping("List.entry.deleted", "List.entry.date", "List.entry.item")
	copyComparison  = skipping("Resource.id")
	dateComparison  = skipping("List.entry.deleted", "List.entry.item")
)

// mergeKnown judges what a proposal says of a Condition that the List has.
func (l *list) mergeKnown(p *proposal, w *wish, e *entry) (removed bool, err error) {
	it := l.Get(conditionRef(e.condition))
	if it == nil {
		return false, rules.Refuse(rules.Fault, "the stored %s names a Condition that does not exist", l.item.Ref)
	}
	// In the contained edition the reason is the removal. Clients differ on
	// whether they also set the status and the entry.
	reason := w.copy.Extension(nhs.RemovalReason)
	removed = reason != nil && !e.deleted()
	serverDated := e.copy == nil || e.Time("date").Equal(it.Time)

	if err := checkCopy(p, w, it, removed); err != nil {
		return false, err
	}
	if w.entry != nil {
		if err := checkEntry(p, w, e, removed, removed || serverDated); err != nil {
			return false, err
		}
	}
	if !removed {
		return false, nil
	}

	if err := l.deactivate(it, reason); err != nil {
		return false, err
	}
	l.strike(e, reason, p.provenances.take(w.copy, updated))
	if !serverDated {
		e.Set("date", w.entry.Text("date"))
	}
	return true, nil
}

// checkCopy compares a contained Condition with the resource behind it.
func checkCopy(p *proposal, w *wish, it *rules.Item, removing bool) error {
	if w.copy == nil {
		return nil
	}
	permitted, err := it.Resource()
	if err != nil {
		return err
	}
	place := func() string { return p.resource.PathTo(w.copy) }
	switch status := w.copy.Text("clinicalStatus"); {
	case !removing && Live(it) && status == inactive:
		return rules.RefuseAt(rules.NotAllowed, place(), "needs the extension %s, with a reason and a comment, to be removed", nhs.RemovalReason)
	case !removing:
	case w.copy.Extension(nhs.RemovalReason).Get("value[x]") != nil:
		return rules.RefuseAt(rules.NotAllowed, place(), "needs its removal reason in the parts removalReason and supportingComment")
	case status != active && status != inactive:
		return rules.Differs(place() + ".clinicalStatus")
	default:
		permitted = withRemovalOf(permitted, w.copy)
	}
	if path := copyComparison.Difference(permitted, w.copy); path != "" {
		return rules.Differs(place() + strings.TrimPrefix(path, "Condition"))
	}
	return nil
}

func checkEntry(p *proposal, w *wish, e *entry, removing, anyDate bool) error {
	place := func() string { return p.resource.PathTo(w.entry) }
	switch {
	case e.deleted() && !w.deleted:
		return rules.RefuseAt(rules.NotAllowed, place()+".deleted", "cannot go back to false: create a new Condition")
	case w.deleted && !e.deleted() && !removing && w.copy != nil:
		return rules.RefuseAt(rules.NotAllowed, place()+".deleted", "can be true only if the contained Condition has a removal reason")
	case w.deleted && !e.deleted() && !removing:
		return rules.RefuseAt(rules.NotAllowed, place()+".deleted", "can be true only once %s is inactive: remove that first", conditionRef(e.condition))
	}
	c := dateComparison
	if anyDate {
		c = entryComparison
	}
	if path := c.Difference(e.Element, w.entry); path != "" {
		return rules.Differs(place() + strings.TrimPrefix(path, "List.entry"))
	}
	return nil
}
