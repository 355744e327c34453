package patientflags

import (
	"slices"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/sameness"
)

// Some clients keep a record up to date by sending one Bundle that deletes it and
// posts all of it again. Removed items stay in a record for good, so doing that
// to the letter would soon fill it.
//
// So what a Bundle removes and might add back is only marked as leaving. An entry
// that adds it back unchanged takes the mark off, and the last step removes
// whatever is still marked.

// markLeaving marks those of some items that the write may add back, and returns
// them. A dissent always takes effect at once.
func (m *merger) markLeaving(items []*rules.Item, why adjustments.Reason) map[*rules.Item]bool {
	marked := map[*rules.Item]bool{}
	if why.IsDissent() {
		return marked
	}
	for _, h := range m.held {
		mayKeep := func(sent sentNeed) bool { return sent.mayKeep(h.need) }
		if h.Status == active && slices.Contains(items, h.Item) && slices.ContainsFunc(m.sentNeeds(), mayKeep) {
			marked[h.Item], m.leaving[h.Item] = true, why
		}
	}
	return marked
}

// A sentNeed is what an entry adds, before its references have been resolved.
type sentNeed struct {
	*sameness.Need
	hasReferences bool
}

// mayKeep reports whether the entry may turn out to add a stored need back
// unchanged. It says no as early as it can, so that an item which has changed
// is removed first. That makes room for its replacement in a record that is
// near its limits.
func (sent sentNeed) mayKeep(stored *sameness.Need) bool {
	if sent.hasReferences {
		return sent.Is(stored)
	}
	return unchanged(sent.Need, stored)
}

// unchanged reports whether a stored need is the same as one that is sent, or the
// same without its note.
func unchanged(sent, stored *sameness.Need) bool {
	return sent.Says(stored) && sent.Key() == stored.Key()
}

// sentNeeds returns what the write's entries add.
func (m *merger) sentNeeds() []sentNeed {
	if m.sent != nil {
		return m.sent
	}
	m.sent = []sentNeed{}
	for _, e := range m.write.Entries {
		if a := e.addition; a != nil {
			for _, item := range a.items(m.before.patient) {
				m.sent = append(m.sent, sentNeed{needOf(item, a.listIn(m.before)), hasReferences(item)})
			}
		}
	}
	return m.sent
}

func (m *merger) isLeaving(it *rules.Item) bool {
	_, leaving := m.leaving[it]
	return leaving
}

// keepUnchanged cancels the removal of the items that a need adds back
// unchanged.
//
// A partial need has references that are not resolved yet, so it may still turn
// out the same as any item that says all that it does. Those items are kept for
// now. Otherwise two items that refer to each other would each get a new id,
// and so make the other look changed.
func (m *merger) keepUnchanged(need *sameness.Need, partial bool) {
	if len(m.leaving) == 0 {
		return
	}
	for _, h := range m.held {
		if unchanged(need, h.need) || partial && h.need.Says(need) {
			delete(m.leaving, h.Item)
		}
	}
}

// settleConsent keeps a Consent that is leaving if the patient Flag is unchanged,
// and otherwise removes it to make way for the new one.
func (m *merger) settleConsent(a *addition) error {
	consent := m.consent()
	why, leaving := m.leaving[consent]
	if !leaving {
		return nil
	}
	delete(m.leaving, consent)
	held := m.before.sentFlag()
	gained := len(detailsNotIn(a.stored, held)) > 0
	lost := len(detailsNotIn(held, a.stored)) > 0 && !a.partial
	if !gained && !lost && givesConsent(a.stored) == givesConsent(held) {
		return nil
	}
	items := map[*rules.Item]bool{}
	for it := range m.leaving {
		items[it] = true
	}
	return adjustments.RemoveAllBut(m.Draft, m.before.patient, why, items)
}

// removeLeaving removes what no entry has added back.
func (m *merger) removeLeaving() error {
	for _, h := range m.held {
		if why, leaving := m.leaving[h.Item]; leaving && h.Status == active {
			if err := adjustments.RemoveItem(m.Draft, h.Item, why); err != nil {
				return err
			}
		}
	}
	return nil
}
