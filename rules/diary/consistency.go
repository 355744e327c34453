package diary

import (
	"fmt"
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// Audit returns the ways in which a record's Slots and Appointments disagree.
// It is a consistency check, and has nothing to do with the access log.
func Audit(items []*rules.Item) (problems []string) {
	var d rules.Draft
	d.Load(items...)
	for _, appointment := range d.All("Appointment", "") {
		for _, ref := range Refs("Slot", appointment.Index.Values(BySlot)...) {
			slot := d.Get(ref)
			if held := slot != nil && slot.Status == busy && holderOf(slot) == appointment.ID; !held && !ended(appointment.Status) {
				problems = append(problems, fmt.Sprintf("%s does not hold its %s", appointment.Ref, ref))
			}
		}
	}
	for _, slot := range d.All("Slot", "") {
		holder := schemas.Ref{Type: "Appointment", ID: holderOf(slot)}
		if holder.ID == "" {
			continue
		}
		if it := d.Get(holder); it == nil || ended(it.Status) || !slices.Contains(it.Index.Values(BySlot), slot.ID) {
			problems = append(problems, fmt.Sprintf("%s is held for %s, which does not need it", slot.Ref, holder))
		}
	}
	return problems
}
