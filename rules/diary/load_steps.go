package diary

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// unchanged reports whether a resource is stored already just as it was sent.
func unchanged(stored *rules.Item, sent *schemas.Element) (bool, error) {
	if stored == nil {
		return false, nil
	}
	resource, err := stored.Resource()
	return err == nil && schemas.Comparison{}.Difference(resource, sent) == "", err
}

// plainStep loads a resource that no booking touches, and adds it to the
// participants that Appointments may name.
func (b *bundle) plainStep(sent *schemas.Element, participants Known) (step, error) {
	ref := sent.Ref()
	var index rules.Index
	if ref.Type == "Patient" {
		if err := Identify(&index, b.root, sent.All("identifier")); err != nil {
			return step{}, err
		}
	}
	for _, actor := range Targets(sent, "actor") {
		addTerm(&index, rules.Term(ByActor, actor.String()))
	}
	participants[ref] = &rules.Item{Ref: ref, Index: index}

	return step{[]schemas.Ref{ref}, func(d *rules.Draft, _ func(schemas.Ref)) error {
		same, err := unchanged(d.Get(ref), sent)
		if err == nil && !same {
			d.Write(load, sent.Clone(), index)
		}
		return err
	}}, nil
}

// loadSlot never frees a busy Slot, nor moves one that an Appointment holds.
// Where the Bundle has an Appointment in the Slot, whether it is busy is left
// to that Appointment, which may have been cancelled since.
func loadSlot(d *rules.Draft, sent *schemas.Element, appointed bool, keep func(schemas.Ref)) error {
	next, stored := sent.Clone(), d.Get(sent.Ref())
	if stored == nil {
		writeSlot(d, load, next, "")
		return nil
	}
	resource, err := stored.Resource()
	if err != nil {
		return err
	}
	holder := holderOf(stored)
	if stored.Status == busy || appointed && next.Text("status") == busy {
		next.Set("status", stored.Status)
	}
	if holder != "" {
		next.Set("start", resource.Text("start")).Set("end", resource.Text("end"))
	}
	if (schemas.Comparison{}).Difference(next, sent) != "" && !appointed {
		keep(stored.Ref)
	}
	if (schemas.Comparison{}).Difference(resource, next) != "" {
		writeSlot(d, load, next, holder)
	}
	return nil
}

func (b *bundle) appointmentStep(sent *schemas.Element, participants Known) (step, error) {
	patient, err := PatientIndex(sent, participants)
	if err != nil {
		return step{}, err
	}
	ref, slots := sent.Ref(), Targets(sent, "slot")
	index := appointmentIndex(patient, sent, slots)

	return step{append(slices.Clone(slots), ref), func(d *rules.Draft, keep func(schemas.Ref)) error {
		for _, slot := range slots {
			if b.sent[slot] != nil {
				if err := loadSlot(d, b.sent[slot], true, keep); err != nil {
					return err
				}
			}
		}
		stored := d.Get(ref)
		switch same, err := unchanged(stored, sent); {
		case same || err != nil:
			return err
		case stored == nil:
		case ended(stored.Status):
			keep(ref)
			return nil
		case !sameSlots(stored.Index, index):
			return b.refuse(rules.NotAllowed, sent, "would move %s to other Slots: cancel it, and load a new one", ref)
		}

		it := d.Write(load, sent.Clone(), index)
		if ended(it.Status) {
			return release(d, load, it)
		}
		return b.hold(d, sent, slots)
	}}, nil
}

func sameSlots(a, b rules.Index) bool {
	sorted := func(index rules.Index) []string { return slices.Sorted(slices.Values(index.Values(BySlot))) }
	return slices.Equal(sorted(a), sorted(b))
}

func (b *bundle) hold(d *rules.Draft, appointment *schemas.Element, slots []schemas.Ref) error {
	for _, ref := range slots {
		switch slot := d.Get(ref); holderOf(slot) {
		case appointment.ID():
		case "":
			if err := take(d, load, slot, appointment.ID()); err != nil {
				return err
			}
		default:
			return b.refuse(rules.NotAllowed, appointment, "is in %s, which Appointment/%s holds", ref, holderOf(slot))
		}
	}
	return nil
}
