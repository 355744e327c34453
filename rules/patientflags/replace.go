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
		if h.Status == active && slices.Contains(items, h.Item) && slices.ContainsFunc(m.sentNeeds(), h.need.Is) {
			marked[h.Item], m.leaving[h.Item] = true, why
		}
	}
	return marked
}

// sentNeeds returns what the write's entries add.
func (m *merger) sentNeeds() []sameness.Need {
	if m.sent != nil {
		return m.sent
	}
	m.sent = []sameness.Need{}
	for _, e := range m.write.Entries {
		if a := e.addition; a != nil {
			for _, item := range a.items(m.before.patient) {
				m.sent = append(m.sent, needOf(item, a.listIn(m.before)))
			}
		}
	}
	return m.sent
}

func (m *merger) isLeaving(it *rules.Item) bool {
	_, leaving := m.leaving[it]
	return leaving
}

// keepUnchanged takes the mark off the items that are the same as a need, or the
// same without its note.
//
// A partial need may yet turn out the same as any item that says it, so those are
// kept for now. Otherwise two items that refer to each other would each get a new
// id, and so make the other look changed.
func (m *merger) keepUnchanged(need sameness.Need, partial bool) {
	for _, h := range m.held {
		if !m.isLeaving(h.Item) {
			continue
		}
		unchanged := need.Says(h.need) && need.Key() == h.need.Key()
		if unchanged || partial && h.need.Says(need) {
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
