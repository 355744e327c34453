package adjustments

import (
	"cmp"
	"strings"

	"raflag/rules"
	"raflag/rules/internal/disclose"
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
		if m := p.byID[e.condition]; !e.deleted() && (m == nil || m.entry == nil) {
			return false, rules.RefuseAt(rules.NotAllowed, "List.entry",
				"lacks the live entry for %s: entries are marked deleted, never dropped", e.Text("item.reference"))
		}
	}
	for _, m := range p.mentions {
		did := true
		if e := l.entryFor(m.condition); e != nil {
			did, err = l.mergeKnown(p, m, e)
		} else {
			err = l.mergeNew(p, m)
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
		l.grown = true
		ensureActivity(provenance, created)
		l.contain(provenance, p.provenances.entries[provenance])
	}
	return true, schemas.Meets(l.resource, schemas.SelfContained)
}

func (l *list) mergeNew(p *proposal, m *mention) error {
	if m.copy == nil {
		if !m.deleted {
			return ofAnotherList(p.resource, m.entry)
		}
		l.grown = true
		l.addEntry(conditionRef(m.condition).String(), m.entry)
		return nil
	}

	if err := cmp.Or(l.checkOpen(), checkNew(p.resource, m.copy)); err != nil {
		return err
	}
	if m.deleted {
		return rules.RefuseAt(rules.NotAllowed, p.resource.PathTo(m.entry.Get("deleted")), "cannot be true for a new Condition")
	}
	if err := checkSamePatient(p.resource, m.copy, l.patient); err != nil {
		return err
	}
	return l.addContained(m.copy, m.entry, p.provenances.take(m.copy, created))
}

func checkSamePatient(list, condition *schemas.Element, patient nhs.Number) error {
	theirs, err := checkPatient(list, condition)
	if err == nil && theirs != patient {
		return rules.RefuseAt(rules.NotAllowed, list.PathTo(condition.Get("subject")), "is not the List's patient")
	}
	return err
}

var (
	entryComparison = skipping("List.entry.deleted", "List.entry.date", "List.entry.item")
	copyComparison  = skipping("Resource.id")
	dateComparison  = skipping("List.entry.deleted", "List.entry.item")
)

// mergeKnown judges what a proposal says of a Condition that the List has.
func (l *list) mergeKnown(p *proposal, m *mention, e *entry) (removed bool, err error) {
	it := l.Get(conditionRef(e.condition))
	if it == nil {
		return false, rules.Refuse(rules.Fault, "the stored %s names a Condition that does not exist", l.item.Ref)
	}
	// In the contained edition the reason is the removal. Clients differ on
	// whether they also set the status and the entry.
	reason := m.copy.Extension(nhs.RemovalReason)
	removed = reason != nil && !e.deleted()
	serverDated := e.copy == nil || e.Time("date").Equal(it.Time)

	if err := checkCopy(p, m, e, it, removed); err != nil {
		// The List holds no copy of this Condition, so a caller that may read only
		// Lists must not learn how it differs.
		if e.copy == nil {
			err = disclose.Revealing("Condition", err, disclose.NotPermitted("Condition"))
		}
		return false, err
	}
	if m.entry != nil {
		if err := checkEntry(p, m, e, removed, removed || serverDated); err != nil {
			return false, err
		}
	}
	if !removed {
		return false, nil
	}

	if err := l.checkReason(it.Type, reason); err != nil {
		return false, err
	}
	if err := l.deactivate(it, reason, oneItem); err != nil {
		return false, err
	}
	l.markDeleted(e, reason, p.provenances.take(m.copy, updated))
	if !serverDated {
		e.Set("date", m.entry.Text("date"))
	}
	return true, nil
}

// checkCopy compares a contained Condition with the resource behind it.
func checkCopy(p *proposal, m *mention, e *entry, it *rules.Item, removing bool) error {
	if m.copy == nil {
		return nil
	}
	permitted, err := it.Resource()
	if err != nil {
		return err
	}
	place := func() string { return p.resource.PathTo(m.copy) }
	switch status := m.copy.Text("clinicalStatus"); {
	case !removing && Live(it) && status == inactive:
		return rules.RefuseAt(rules.NotAllowed, place(), "needs the extension %s, with a reason and a comment, to be removed", nhs.RemovalReason)
	case !removing:
		permitted = e.asCopied(permitted)
	case m.copy.Extension(nhs.RemovalReason).Get("value[x]") != nil:
		return rules.RefuseAt(rules.NotAllowed, place(), "needs its removal reason in the parts removalReason and supportingComment")
	case status != active && status != inactive:
		return rules.Differs(place() + ".clinicalStatus")
	default:
		permitted = withRemovalOf(permitted, m.copy)
	}
	if path := copyComparison.Difference(permitted, m.copy); path != "" {
		return rules.Differs(place() + strings.TrimPrefix(path, "Condition"))
	}
	return nil
}

func checkEntry(p *proposal, m *mention, e *entry, removing, anyDate bool) error {
	place := func() string { return p.resource.PathTo(m.entry) }
	switch {
	case e.deleted() && !m.deleted:
		return rules.RefuseAt(rules.NotAllowed, place()+".deleted", "cannot go back to false: create a new Condition")
	case m.deleted && !e.deleted() && !removing && m.copy != nil:
		return rules.RefuseAt(rules.NotAllowed, place()+".deleted", "can be true only if the contained Condition has a removal reason")
	case m.deleted && !e.deleted() && !removing:
		return rules.RefuseAt(rules.NotAllowed, place()+".deleted", "can be true only once %s is inactive: remove that first", conditionRef(e.condition))
	}
	c := dateComparison
	if anyDate {
		c = entryComparison
	}
	if path := c.Difference(e.Element, m.entry); path != "" {
		return rules.Differs(place() + strings.TrimPrefix(path, "List.entry"))
	}
	return nil
}
