package patientflags

import (
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
)

// A merger makes one attempt at a write. Its steps share it through the draft.
type merger struct {
	*rules.Draft
	write *Write

	// The record before the write, and the dissent that had closed it, if any.
	before  *Record
	closure *adjustments.Closure

	held holdings
	// leaving has what the write is to remove, unless it adds that back unchanged.
	leaving       map[*rules.Item]adjustments.Reason
	recordRemoved bool
	// dissents is worked out when it is first needed, which is after the removals.
	dissents *adjustments.ItemDissents
	// These save work that several steps would repeat.
	sent   []sentNeed
	values map[*rules.Item]searchValues
}

func (w *Write) mergerOf(d *rules.Draft) (_ *merger, err error) {
	m := rules.Memo[merger](d)
	if m.write == w {
		return m, nil
	}
	*m = merger{Draft: d, write: w, leaving: map[*rules.Item]adjustments.Reason{}, values: map[*rules.Item]searchValues{}}
	if m.before, err = View(d.Items()); err != nil {
		return nil, err
	}
	m.before.patient = w.Patients[0]
	m.held = holdingsOf(m.before)
	m.closure, err = adjustments.Closed(d.Items())
	return m, err
}

// add stores whatever the record does not say already.
func (m *merger) add(e *Entry, a *addition) (*rules.Item, error) {
	if err := adjustments.CheckNotMoved(m.Draft); err != nil {
		return nil, err
	}
	if err := a.replaces.check(m.before); err != nil {
		return nil, err
	}
	if found, err := m.findExisting(e); found != nil || err != nil {
		return found, err
	}
	if a.isPatientFlag() {
		return m.addPatientFlag(a)
	}
	if m.consent() == nil && (m.before.Flag == nil || m.recordRemoved) {
		return nil, rules.Refuse(rules.NoConsent, "the patient has no patient Flag: create that first, or send it in the same Bundle")
	}
	return m.addItems(a, a.listIn(m.before))
}

// addItems stores one need, as one item for each of its notes.
// It skips the items that the record already says, and returns the stored item
// that stands for the first.
func (m *merger) addItems(a *addition, list adjustments.Kind) (first *rules.Item, err error) {
	items := a.items(m.before.patient)
	needs := make([]*sameness.Need, len(items))
	for i, item := range items {
		needs[i] = needOf(item, list)
		m.keepUnchanged(needs[i], a.partial)
	}
	for i, item := range items {
		it := m.held.saying(needs[i], m.leaving)
		if it == nil {
			if it, err = m.createItem(item, list); err != nil {
				return nil, err
			}
			m.held = append(m.held, holding{it, needs[i]})
		}
		if first == nil {
			first = it
		}
	}
	return first, nil
}

// createItem refuses to let a Bundle bring back what the patient had removed.
// Bundles are sent again as a matter of routine, whereas a POST of the item alone
// is someone's decision.
func (m *merger) createItem(item *schemas.Element, list adjustments.Kind) (*rules.Item, error) {
	if !m.write.InBundle {
		return m.create(item, list)
	}
	if m.dissents == nil {
		dissents, err := adjustments.FindItemDissents(m.Items())
		if err != nil {
			return nil, err
		}
		m.dissents = &dissents
	}
	// R4 cannot always tell which List a Condition was in, so both count.
	if m.dissents.Forbid(item, adjustments.Impairments) || m.dissents.Forbid(item, adjustments.Underlying) {
		return nil, rules.Refuse(rules.NoConsent, "this item was removed for a dissent, so a Bundle cannot bring it back. "+
			"Leave it out. If the patient has since agreed to it, POST it by itself")
	}
	if m.dissents.Doubt(item) {
		return nil, rules.Refuse(rules.NoConsent, "a %s was removed for a dissent and then erased, and this may be it, so a Bundle cannot add it. "+
			"Leave it out. If the patient agrees to it, POST it by itself", item.Type())
	}
	return m.create(item, list)
}

func (m *merger) create(item *schemas.Element, list adjustments.Kind) (*rules.Item, error) {
	p, err := plan(item, list)
	if err != nil {
		return nil, err
	}
	it, err := p.Rule(m.Draft)
	if err != nil {
		return nil, err
	}
	// The Provenance must point at the resource that contains it. STU3 can do
	// that only by id, which is not known until now.
	created, err := it.Resource()
	provenanceOf(created).Set("target.reference", it.String())
	return it, err
}

func plan(item *schemas.Element, list adjustments.Kind) (rules.Plan, error) {
	if item.Type() == "Condition" {
		return adjustments.CreateCondition(list, item)
	}
	return adjustments.Create(item.Type(), item)
}

// listIn returns the List that a Condition belongs in. R4 cannot tell a
// SNOMED-coded impairment from an underlying condition, so one that was read and
// is sent back is known by its id.
func (a *addition) listIn(r *Record) adjustments.Kind {
	ref := a.sent.Ref()
	for _, it := range r.stored {
		if it.Ref == ref && needOf(a.firstItem(r.patient), adjustments.KindOf(it.Item)).Is(it.need()) {
			return adjustments.KindOf(it.Item)
		}
	}
	return a.list
}

// A holding is a stored Flag or Condition, and what it says.
type holding struct {
	*rules.Item
	need *sameness.Need
}

// holdings are oldest first. Some may have been removed since they were listed.
type holdings []holding

func holdingsOf(r *Record) holdings {
	held := make(holdings, 0, len(r.stored))
	for _, it := range r.stored {
		if it.active() && it.Type != "Consent" {
			held = append(held, holding{it.Item, it.need()})
		}
	}
	return held
}

// saying returns an active item that says all that a need does and is not leaving,
// or nil. It prefers an item that differs from the need only in its note, because
// R4 shows the two as one resource.
func (held holdings) saying(need *sameness.Need, leaving map[*rules.Item]adjustments.Reason) (found *rules.Item) {
	for _, h := range held {
		if h.Status != active || !h.need.Says(need) {
			continue
		}
		if _, isLeaving := leaving[h.Item]; isLeaving {
			continue
		}
		if h.need.Key() == need.Key() {
			return h.Item
		}
		if found == nil {
			found = h.Item
		}
	}
	return found
}
