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

// keepUnchanged unmarks each leaving item that a need adds back, so that the
// item stays. An item also stays if it differs only in lacking the need's note.
func (m *merger) keepUnchanged(need sameness.Need) {
	for _, h := range m.held {
		if m.isLeaving(h.Item) && need.Says(h.need) && need.Key() == h.need.Key() {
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
	if givesConsent(a.stored) == givesConsent(held) && len(detailsNotIn(a.stored, held))+len(detailsNotIn(held, a.stored)) == 0 {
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
