package diary

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// same reports whether two resources differ in nothing but their version.
func same(a, b *schemas.Element) bool {
	labels := func(e *schemas.Element) string {
		if meta := e.Get("meta").Clone().Remove("versionId", "lastUpdated"); !meta.Empty() {
			return string(meta.AppendJSON(nil))
		}
		return ""
	}
	return schemas.Comparison{}.Difference(a, b) == "" && labels(a) == labels(b)
}

// unchanged reports whether a resource is stored already just as it was sent.
func unchanged(stored *rules.Item, sent *schemas.Element) (bool, error) {
	if stored == nil {
		return false, nil
	}
	resource, err := stored.Resource()
	return err == nil && same(resource, sent), err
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
		index.Terms = append(index.Terms, rules.Term(ByActor, actor.String()))
	}
	index = withoutRepeats(index)
	participants[ref] = &rules.Item{Ref: ref, Index: index}

	return step{[]schemas.Ref{ref}, func(d *rules.Draft, _ func(schemas.Ref)) error {
		same, err := unchanged(d.Get(ref), sent)
		if err == nil && !same {
			d.Write(load, sent.Clone(), index)
		}
		return err
	}}, nil
}

// loadSlot writes a Slot from the Bundle, but never frees one that is stored as
// busy. The argument with is the id of the Appointment being loaded, if any. A
// Slot that an Appointment holds may change its times only when it is loaded
// with that Appointment.
func (b *bundle) loadSlot(d *rules.Draft, ref schemas.Ref, with string, keep func(schemas.Ref)) error {
	sent := b.sent[ref]
	stored := d.Get(ref)
	if sent == nil {
		return nil
	}
	next := sent.Clone()
	if stored == nil {
		writeSlot(d, load, next, "")
		return nil
	}
	resource, err := stored.Resource()
	if err != nil {
		return err
	}
	holder := holderOf(stored)
	if stored.Status == busy || b.freed[ref] && next.Text("status") == busy {
		next.Set("status", stored.Status)
	}
	own := holder != "" && holder == with
	if holder != "" && !own {
		next.Set("start", resource.Text("start")).Set("end", resource.Text("end"))
	}
	if !own && !same(next, sent) {
		keep(ref)
	}
	if !same(resource, next) {
		writeSlot(d, load, next, holder)
	}
	return nil
}

func (b *bundle) appointmentStep(sent *schemas.Element, participants Known) (step, error) {
	patient, err := PatientIndex(sent, participants)
	if err != nil {
		return step{}, err
	}
	ref := sent.Ref()
	slots := Targets(sent, "slot")
	index := appointmentIndex(patient, sent, slots)

	return step{append(slices.Clone(slots), ref), func(d *rules.Draft, keep func(schemas.Ref)) error {
		stored := d.Get(ref)
		switch same, err := unchanged(stored, sent); {
		case err != nil:
			return err
		case same:
		case stored != nil && ended(stored.Status):
			keep(ref)
		case stored != nil && !sameSlots(stored.Index, index):
			return b.refuse(rules.NotAllowed, sent, "would move %s to other Slots: cancel it, and load a new one", ref)
		default:
			stored = d.Write(load, sent.Clone(), index)
		}

		// The order matters. An ended Appointment frees its Slots before they are
		// loaded, and a live one takes its Slots after they are loaded.
		if ended(stored.Status) {
			if err := release(d, load, stored); err != nil {
				return err
			}
		}
		for _, slot := range slots {
			if err := b.loadSlot(d, slot, ref.ID, keep); err != nil {
				return err
			}
		}
		if ended(stored.Status) {
			return nil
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
