package diary

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// writeSlot writes a Slot that is held by an Appointment, or by none.
func writeSlot(d *rules.Draft, action string, slot *schemas.Element, holder string) {
	schedule, _ := Target(slot.Get("schedule"))
	index := rules.Index{
		Start: slot.Time("start"),
		Terms: []string{rules.Term(ByStatus, slot.Text("status")), rules.Term(BySchedule, schedule.ID)},
	}
	for _, identifier := range slot.All("identifier") {
		index.Terms = append(index.Terms, rules.Term(ByIdentifier, rules.IdentifierToken(identifier).String()))
	}
	if holder != "" {
		index.Terms = append(index.Terms, rules.Term(heldBy, holder))
	}
	d.Write(action, slot, withoutRepeats(index))
}

// holderOf returns the id of the Appointment that holds a Slot, or "".
func holderOf(slot *rules.Item) string {
	if holders := slot.Index.Values(heldBy); len(holders) > 0 {
		return holders[0]
	}
	return ""
}

// ScheduleOf returns a Slot's Schedule.
func ScheduleOf(slot *rules.Item) schemas.Ref { return recordOwner(slot.Record) }

// closed reports whether a Schedule is out of use, so that none of its Slots can
// be booked.
func closed(schedule *rules.Item) (bool, error) {
	if schedule == nil {
		return false, nil
	}
	resource, err := schedule.Resource()
	return resource.Text("active") == "false", err
}

// WithoutClosed drops the free Slots whose Schedule is not active, since nobody
// can book them.
func WithoutClosed(source rules.Source, slots []*rules.Item) ([]*rules.Item, error) {
	refs := make([]schemas.Ref, len(slots))
	for i, slot := range slots {
		refs[i] = ScheduleOf(slot)
	}
	schedules, err := source.Get(refs...)
	if err != nil {
		return nil, err
	}
	isClosed := map[schemas.Ref]bool{}
	for _, schedule := range schedules {
		if isClosed[schedule.Ref], err = closed(schedule); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(slots, func(slot *rules.Item) bool { return slot.Status == Free && isClosed[ScheduleOf(slot)] }), nil
}

func take(d *rules.Draft, action string, slot *rules.Item, appointmentID string) error {
	resource, err := slot.Resource()
	if err == nil {
		writeSlot(d, action, resource.Set("status", busy), appointmentID)
	}
	return err
}

// release frees the Slots that an Appointment still holds.
func release(d *rules.Draft, action string, appointment *rules.Item) error {
	for _, ref := range Refs("Slot", appointment.Index.Values(BySlot)...) {
		slot := d.Get(ref)
		if slot == nil || holderOf(slot) != appointment.ID {
			continue
		}
		resource, err := slot.Resource()
		if err != nil {
			return err
		}
		writeSlot(d, action, resource.Set("status", Free), "")
	}
	return nil
}
