package erase

import (
	"fmt"
	"slices"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// This file decides what an erasure reaches. A move that stands means that two
// numbers are one person's. One that was undone means that they may be two people's.

// reachRecord marks a whole record, with the old numbers that were moved into it. A
// number that it was moved to keeps its items, and loses only the link.
func (f *family) reachRecord(patient nhs.Number) error {
	named := f.records[0]
	if len(named.items) == 0 {
		return fmt.Errorf("%s has no record", patient)
	}
	f.markWhole(named)
	for _, r := range f.records {
		for _, e := range r.events {
			if other := f.recordOf(e.Other); other != nil && other.whole {
				r.erased[e.Ref] = true
			}
			if !r.whole || e.Kind != adjustments.MovedTo || !r.isUndone(e) {
				continue
			}
			for _, pair := range e.Pairs {
				f.markLeftOver(pair)
			}
		}
	}
	return nil
}

func (f *family) markWhole(r *record) {
	if r.whole {
		return
	}
	r.whole = true
	for _, it := range r.items {
		r.erased[it.Ref] = true
	}
	for _, e := range r.erasures {
		// The events of earlier erasures are kept, because verify needs them.
		delete(r.erased, e.Event.Ref)
	}
	for _, e := range r.events {
		if old := f.recordOf(e.Other); old != nil && e.Kind == adjustments.MovedFrom && !r.isUndone(e) {
			f.markWhole(old)
		}
	}
}

func (f *family) recordOf(patient nhs.Number) *record {
	i := slices.IndexFunc(f.records, func(r *record) bool { return r.patient == patient })
	if i < 0 {
		return nil
	}
	return f.records[i]
}

// markLeftOver marks a pair's copy for erasure if it is left over from an
// undone move. It does the same for any copies that later moves made of that
// copy.
func (f *family) markLeftOver(pair adjustments.Pair) {
	if !f.isLeftOver(pair) {
		return
	}
	home := f.homes[pair.Copy]
	home.erased[pair.Copy] = true
	for _, e := range home.events {
		for _, next := range e.Pairs {
			if next.Original == pair.Copy {
				f.markLeftOver(next)
			}
		}
	}
}

// isLeftOver reports whether the copy that an undone move made is now only a
// trace of the old number's patient, and so should be erased with them. It is
// not if the new number's record depends on it. That is so for an item that the
// record had before the move or still has active, and for a Consent that is
// active or was removed other than by a move.
func (f *family) isLeftOver(pair adjustments.Pair) bool {
	home := f.homes[pair.Copy]
	if home == nil || pair.Merged {
		return false
	}
	copied := home.byRef[pair.Copy]
	if copied.Type != "Consent" {
		return !adjustments.Live(copied)
	}
	consent, err := copied.Resource()
	return err == nil && adjustments.EndedByMove(consent)
}

// reachNamedItem marks the item that the operator has named.
func (f *family) reachNamedItem(patient nhs.Number, ref schemas.Ref) error {
	home := f.homes[ref]
	switch {
	case ref.Type != "Flag" && ref.Type != "Condition":
		return fmt.Errorf("only a Flag or a Condition can be erased alone: %s goes with the whole record", ref)
	case home == nil:
		return fmt.Errorf("the record of %s has no %s", patient, ref)
	case home.patient != patient:
		return fmt.Errorf("%s is in the record of %s, not of %s", ref, home.patient, patient)
	}
	return f.reachItem(ref)
}

// reachItem marks an item, all that is one with it, and its originals and copies.
func (f *family) reachItem(ref schemas.Ref) error {
	home := f.homes[ref]
	if home == nil || home.erased[ref] {
		return nil
	}
	home.erased[ref] = true
	one, apart, err := adjustments.Twins(home.items, home.byRef[ref])
	if err != nil {
		return err
	}
	f.apart = append(f.apart, apart...)
	next := f.counterparts(home, ref)
	for _, it := range one {
		next = append(next, it.Ref)
	}
	for _, ref := range next {
		if err := f.reachItem(ref); err != nil {
			return err
		}
	}
	return nil
}

// counterparts returns the originals and copies that moves have made of an
// item, and that must be erased with it. If a move was undone, erasing the
// original still erases its left-over copy. Erasing the copy no longer erases
// the original, which may be another person's and rightly recorded.
func (f *family) counterparts(home *record, ref schemas.Ref) (refs []schemas.Ref) {
	for _, e := range home.events {
		undone := e.Kind != adjustments.MoveUndone && home.isUndone(e)
		for _, pair := range e.Pairs {
			switch {
			case pair.Original == ref && (!undone || f.isLeftOver(pair)):
				refs = append(refs, pair.Copy)
			case pair.Copy == ref && !undone:
				refs = append(refs, pair.Original)
			}
		}
	}
	return refs
}

// left returns the items that are like an erased one and stay, each once.
func (f *family) left() (items []*rules.Item) {
	for _, it := range f.apart {
		if !f.homes[it.Ref].erased[it.Ref] && !slices.Contains(items, it) {
			items = append(items, it)
		}
	}
	return items
}
