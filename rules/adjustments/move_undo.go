package adjustments

import (
	"cmp"
	"slices"
	"time"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An UndoReport says what the undoing of a move did, and what it leaves for a person
// to judge.
type UndoReport struct {
	// Already means that the move had been undone before, so nothing was written.
	Already bool
	// Restored counts the Consent, Flags and Conditions that From has again.
	// Withdrawn counts the copies that To has lost.
	Restored, Withdrawn int
	// Dissent means that From has been closed, for a dissent given since the move.
	Dissent bool
	// Since is what has happened under To since the move, oldest first. Any of it may
	// have been meant for the patient who has the number From.
	Since []LaterChange
}

// A LaterChange is the recording or the removal of a Consent, Flag or Condition.
type LaterChange struct {
	*rules.Item
	Removed bool
	At      time.Time
}

// Undo reverses a move. An inactive resource can never become active again, so
// From gets its resources back as new ones, with new ids.
func (m Move) Undo(fromDraft, toDraft *rules.Draft) (report UndoReport, err error) {
	u := &undo{from: record{fromDraft, m.From}, to: record{toDraft, m.To}}
	if report.Already, err = u.find(); err != nil {
		return report, err
	}
	report.Since, err = u.laterChanges()
	if err != nil || report.Already {
		return report, err
	}
	dissent, err := u.laterDissent()
	if err != nil {
		return report, err
	}

	c := newCarrier(u.from, u.from, undoing)
	report.Dissent = dissent != ""
	if report.Dissent {
		u.from.addDeclinedConsent(undoing, Reason{Code: dissent}.extension(nhs.RecordRemovalSystem))
	} else if report.Restored, err = u.restore(c); err != nil {
		return report, err
	}
	if report.Withdrawn, err = u.withdraw(); err != nil {
		return report, err
	}
	if _, err := u.from.writeMoveEvent(MoveUndone, m.To, u.move.Move, c.pairs); err != nil {
		return report, err
	}
	_, err = u.to.writeMoveEvent(MoveUndone, m.From, u.move.Move, nil)
	return report, err
}

// An undo is one attempt at undoing a move.
type undo struct {
	from, to record
	move     Event // in the record of from
	toEvents []Event
}

// find looks for the move, and reports whether it has been undone already.
func (u *undo) find() (already bool, err error) {
	events, err := Events(u.from.Items())
	if err != nil {
		return false, err
	}
	if u.toEvents, err = Events(u.to.Items()); err != nil {
		return false, err
	}
	for _, e := range events {
		if e.Kind == MovedTo && e.Other == u.to.patient {
			u.move = e
		}
	}
	departure, onward := departureIn(events), departureIn(u.toEvents)
	switch {
	case departure.Other != "" && departure.Other != u.to.patient:
		return false, rules.Refuse(rules.NotAllowed, "%s was moved to %s, not to %s", u.from.patient, departure.Other, u.to.patient)
	case u.move.Item == nil:
		return false, rules.Refuse(rules.NotFound, "%s has not been moved to %s", u.from.patient, u.to.patient)
	case departure.Other == "":
		return true, nil
	case onward.Other != "":
		return false, rules.Refuse(rules.NotAllowed, "%s has since been moved to %s: undo that first", u.to.patient, onward.Other)
	}
	u.move = departure
	return false, nil
}

func (u *undo) isLater(m moment) bool { return m.compare(moment{u.move.Recorded, u.move.ID}) > 0 }

func (u *undo) laterChanges() (changes []LaterChange, err error) {
	ours := map[*rules.Item]bool{}
	for _, pair := range u.move.Pairs {
		ours[u.copyOf(pair)] = !pair.Merged
	}
	for _, it := range u.to.Items() {
		if it.Type != "Consent" && !isItem(it.Type) {
			continue
		}
		life, err := lifeOf(it)
		if err != nil {
			return nil, err
		}
		switch began, ended := life.began, life.ended; {
		case life.endedByMove:
		case !isActive(it) && u.isLater(ended):
			changes = append(changes, LaterChange{it, true, ended.time})
		case !isActive(it):
		case u.isLater(began):
			changes = append(changes, LaterChange{it, false, began.time})
		case !ours[it] && it.Action == string(moving) && it.Time.After(u.move.Recorded): // from a third number
			changes = append(changes, LaterChange{it, false, it.Time})
		}
	}
	slices.SortFunc(changes, func(a, b LaterChange) int { return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.ID, b.ID)) })
	return changes, nil
}

// laterDissent returns the code of a dissent from the whole record that has been
// given since the move, or "". Nobody can tell which patient gave it.
func (u *undo) laterDissent() (code string, err error) {
	items := u.to.Items()
	removals, err := removalsIn(items)
	for _, r := range removals {
		if u.isLater(r.ended) && r.tookWholeRecord(items) {
			code = cmp.Or(r.dissent(), code)
		}
	}
	return code, err
}

// copyOf returns the resource that now stands for an original under the new
// number. If the new number was itself moved and that was undone, this is the
// restored resource and not the first copy.
func (u *undo) copyOf(pair Pair) *rules.Item {
	ref := pair.Copy
	for _, e := range u.toEvents {
		i := slices.IndexFunc(e.Pairs, func(p Pair) bool { return p.Original == ref })
		if e.Kind == MoveUndone && i >= 0 {
			ref = e.Pairs[i].Copy
		}
	}
	return u.to.Get(ref)
}

// livesOn reports whether a copy is a Consent whose place an active one has taken.
// Nobody has removed it.
func (u *undo) livesOn(copied *rules.Item) bool {
	consent, err := copied.Resource()
	return err == nil && replacementOf(consent, u.to.All("Consent", active)) != nil
}

// wasActive returns the original of a pair if the move ended it, or else nil. Other
// pairs are of reviews and dissents, or have been erased.
func (u *undo) wasActive(pair Pair) (*rules.Item, *schemas.Element) {
	original := u.from.Get(pair.Original)
	if original == nil {
		return nil, nil
	}
	resource, err := original.Resource()
	if err != nil || !EndedByMove(resource) || nhs.IsStub(resource) {
		return nil, nil
	}
	return original, resource
}

// restore gives back each original whose copy has not been removed since. One that
// was removed for a dissent comes back as removed, so that no resend can add it.
func (u *undo) restore(c *carrier) (restored int, err error) {
	dissents, err := FindItemDissents(u.to.Items())
	if err != nil {
		return 0, err
	}
	var declined []schemas.Ref
	for _, pair := range u.move.Pairs {
		original, resource := u.wasActive(pair)
		copied := u.copyOf(pair)
		switch {
		case original == nil:
		case isItem(original.Type) && dissents.Forbid(resource, KindOf(original)):
			declined = append(declined, c.take(original))
		case copied != nil && (isActive(copied) || u.livesOn(copied)):
			c.take(original)
			restored++
			if err := c.takeReplaced(original); err != nil {
				return 0, err
			}
		}
	}
	if err := c.copyAll(); err != nil {
		return 0, err
	}
	for _, ref := range declined {
		it := u.from.Get(ref)
		if err := u.from.removeItem(it, Reason{Code: patientDissent}.extension(removalSystemOf(it)), oneItem); err != nil {
			return 0, err
		}
	}
	return restored, nil
}

// withdraw ends the copies, and counts those that were active. It leaves the new
// number's own resources, and a copy that another move into it relies on.
func (u *undo) withdraw() (withdrawn int, err error) {
	isCopy, reliedOn := map[*rules.Item]bool{}, map[*rules.Item]bool{}
	for _, e := range u.toEvents {
		if e.Kind != MovedFrom {
			continue
		}
		stands := e.Move != u.move.Move && !isUndone(u.toEvents, e.Move)
		for _, pair := range e.Pairs {
			it := u.copyOf(pair)
			isCopy[it], reliedOn[it] = isCopy[it] || !pair.Merged, reliedOn[it] || stands
		}
	}

	for _, pair := range u.move.Pairs {
		it := u.copyOf(pair)
		if it == nil || it.Type == EventType || !isCopy[it] || reliedOn[it] {
			continue
		}
		// A copy that has been inactive from its first version carries a dissent.
		carriesDissent := it.Version == 1 && it.Action == string(moving)
		if isActive(it) {
			withdrawn++
		} else if !carriesDissent && !u.livesOn(it) {
			continue
		}
		if err := u.to.endByMove(it, undoing); err != nil {
			return 0, err
		}
	}
	return withdrawn, nil
}
