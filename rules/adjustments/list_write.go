package adjustments

import (
	"cmp"
	"slices"

	"raflag/rules"
	"raflag/rules/internal/disclose"
	"raflag/schemas"
)

// CreateList plans the POST of a List. The body may instead be a bare
// Condition, which then joins the current List or starts one.
func CreateList(kind Kind, sent *schemas.Element) (rules.Plan, error) {
	if err := rules.ExpectType(sent, "List", "Condition"); err != nil {
		return rules.Plan{}, err
	}
	patient, err := check(sent)
	if err != nil {
		return rules.Plan{}, err
	}
	return rules.Plan{Record: RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) {
		r := record{d, patient}
		if err := r.checkOpen(); err != nil {
			return nil, err
		}
		write := r.createList
		if sent.Type() == "Condition" {
			write = r.wrap
		}
		return r.withinLimits(func() (*rules.Item, error) { return write(kind, sent.Clone()) })
	}}, nil
}

func (r record) wrap(kind Kind, condition *schemas.Element) (*rules.Item, error) {
	if err := checkNew(condition, condition); err != nil {
		return nil, err
	}
	dropStamps(condition)
	if err := schemas.Meets(condition, containsNothing); err != nil {
		return nil, err
	}
	l, err := r.ensureList(kind)
	if err != nil {
		return nil, err
	}
	if err := l.addContained(condition.Set("id", r.NewID()), nil, sentProvenance{}); err != nil {
		return nil, err
	}
	if l.item == nil {
		return l.save(rules.Create)
	}
	return l.save(rules.Update)
}

func (r record) createList(kind Kind, sent *schemas.Element) (*rules.Item, error) {
	if len(sent.All("entry")) > MaxEntries {
		return nil, tooManyEntries()
	}
	if err := rules.ExpectStatus(sent, current, "in a new List"); err != nil {
		return nil, err
	}
	if err := checkNoComment(sent, sent); err != nil {
		return nil, err
	}
	existing, err := r.currentList(kind)
	if err != nil {
		return nil, err
	}
	if existing != nil {
		// A client that follows the guide has just created the Conditions, and
		// does not know that the server has made their List.
		if existing.ownSteps() == existing.item.Version && existing.sameEntries(sent) {
			return existing.item, nil
		}
		const duplicate = "the patient has a current List already"
		return nil, disclose.Revealing("List",
			rules.Refuse(rules.Duplicate, duplicate+": change %s with a PUT", existing.item.Ref), rules.Refuse(rules.Duplicate, duplicate))
	}

	l := r.newList(sent.Clone().Remove("contained", "entry").Set("id", r.NewID()), kind)
	if _, err := l.merge(sent); err != nil {
		return nil, err
	}
	return l.save(rules.Create)
}

// ownSteps returns how many of the List's latest versions in a row the server
// wrote by itself, to keep the List in step with this same caller's changes to
// Conditions.
func (l *list) ownSteps() int {
	if it := l.item; action(it.Action) == listStep && it.Actor.User == l.Actor.User && it.Actor.System == l.Actor.System {
		return it.Streak
	}
	return 0
}

func (l *list) sameEntries(sent *schemas.Element) bool {
	p, err := l.readProposal(sent)
	return err == nil && len(p.mentions) == len(l.entries) && !slices.ContainsFunc(p.mentions, func(m *mention) bool {
		e := l.entryFor(m.condition)
		return e == nil || e.deleted() != m.deleted || m.copy != nil
	})
}

// UpdateList plans the PUT of a List.
func UpdateList(kind Kind, id string, match rules.IfMatch, sent *schemas.Element) (rules.Plan, error) {
	ref := schemas.Ref{Type: "List", ID: id}
	if err := rules.ExpectRef(sent, ref); err != nil {
		return rules.Plan{}, err
	}
	return planUpdate(ref, sent, func(r record, it *rules.Item) error {
		if KindOf(it) != kind {
			return disclose.Revealing("List", rules.Refuse(rules.NotFound, "%s is the patient's other List: update it on its own route", ref), rules.Missing(ref))
		}
		l, err := r.openList(it)
		if err != nil {
			return err
		}
		_, err = r.withinLimits(func() (*rules.Item, error) { return l.put(match, sent.Clone()) })
		return err
	}), nil
}

func (l *list) put(match rules.IfMatch, sent *schemas.Element) (*rules.Item, error) {
	it := l.item
	stale := disclose.CheckVersion(match, it)
	if stale != nil && !match.Within(max(1, it.Version-l.ownSteps()), it.Version) {
		return nil, stale
	}
	if err := l.checkSent(sent); err != nil {
		return nil, cmp.Or(stale, err)
	}
	changed, err := l.update(sent)
	switch {
	case err == nil && !changed:
		// Nothing changes, so the request succeeds even if its version is stale.
		// The server may already have made the change on the caller's behalf (RFC
		// 9110, 13.1.1).
		return it, nil
	case stale != nil || err != nil:
		return nil, cmp.Or(stale, revealingList(err))
	case l.resource.Text("status") == retired:
		return l.save(retire)
	}
	return l.save(rules.Update)
}

// listComparison skips the parts of a List that are checked elsewhere. For
// example, merge checks the entries, and the profile fixes the title and the
// code.
var listComparison = skipping("DomainResource.contained", "List.entry", "List.status", "List.date", "List.title", "List.code")

// checkSent judges a List that was sent to replace this one, taken alone.
func (l *list) checkSent(sent *schemas.Element) error {
	// Entries for the server's Provenance can take a List past the limit, and
	// it must still be possible to send that List back.
	counted := slices.DeleteFunc(sent.All("entry"), func(e *schemas.Element) bool {
		return l.contained[idIn(e.Text("item.reference"))].Type() == "Provenance"
	})
	if len(counted) > MaxEntries {
		return tooManyEntries()
	}
	_, err := check(sent)
	return err
}

func (l *list) update(sent *schemas.Element) (changed bool, err error) {
	if err := rules.ExpectSame(listComparison, l.resource, sent); err != nil {
		return false, err
	}
	if changed, err = l.merge(sent); err != nil {
		return false, err
	}

	status := sent.Text("status")
	switch {
	case l.item.Status == retired && (changed || status != retired):
		return false, rules.RefuseAt(rules.NotAllowed, "List.status", "is retired, and a retired List never changes")
	case status == l.item.Status:
		return changed, nil
	case status != retired:
		return false, rules.RefuseAt(rules.NotAllowed, "List.status", "can only go from current to retired, not to %s", schemas.Quote(status))
	case slices.ContainsFunc(l.entries, func(e *entry) bool { return !e.deleted() }):
		return false, rules.RefuseAt(rules.NotAllowed, "List.status", "cannot be retired while the List has a live entry")
	}
	l.resource.Set("status", retired)
	return true, nil
}
