package diary

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// A Booking is a new Appointment that has passed its API's own checks.
type Booking struct {
	Appointment *schemas.Element
	ID          string
	Slots       []*rules.Item
	Index       rules.Index // of the patient
	// MayBeShorter lets the Appointment start after its Slots do, and end before.
	// It takes them whole all the same.
	MayBeShorter bool
	// Finish, if set, makes the API's last checks and changes. It gets the
	// Slots as they are now, in order of time.
	Finish func(d *rules.Draft, appointment *schemas.Element, slots []*schemas.Element) error
}

// Plan returns the write that stores the Appointment and takes its Slots.
func (b Booking) Plan() (rules.Plan, error) {
	if err := rules.ExpectStatus(b.Appointment, Booked, "in a new Appointment"); err != nil {
		return rules.Plan{}, err
	}
	if !b.Appointment.Time("end").After(b.Appointment.Time("start")) {
		return rules.Plan{}, rules.RefuseAt(rules.NotAllowed, "Appointment.end", "must be after the start")
	}
	ref := schemas.Ref{Type: "Appointment", ID: b.ID}
	plan := rules.Plan{Record: recordKey(ref), Only: []schemas.Ref{ref}, Rule: b.book}
	named := map[schemas.Ref]bool{}
	for i, slot := range b.Slots {
		switch {
		case i == 0:
			plan.Record = slot.Record
			plan.Only = append(plan.Only, ScheduleOf(slot))
		case slot.Record != plan.Record:
			return plan, rules.RefuseAt(rules.NotAllowed, "Appointment.slot", "names Slots of more than one Schedule")
		case named[slot.Ref]:
			return plan, rules.RefuseAt(rules.NotAllowed, "Appointment.slot", "names %s twice", slot.Ref)
		}
		plan.Only, named[slot.Ref] = append(plan.Only, slot.Ref), true
	}
	return plan, nil
}

func (b Booking) book(d *rules.Draft) (*rules.Item, error) {
	appointment := b.Appointment.Clone().Set("id", b.ID)
	if d.Get(appointment.Ref()) != nil {
		return nil, rules.Refuse(rules.Duplicate, "%s exists already", appointment.Ref())
	}
	var (
		slots []*schemas.Element
		refs  []schemas.Ref
	)
	for _, read := range b.Slots {
		slot, err := d.Get(read.Ref).Resource()
		if err != nil {
			return nil, err
		}
		slots = append(slots, slot)
		refs = append(refs, read.Ref)
	}
	slices.SortFunc(slots, func(x, y *schemas.Element) int { return x.Time("start").Compare(y.Time("start")) })
	if err := b.checkSpan(appointment, slots); err != nil {
		return nil, err
	}
	if b.Finish != nil {
		if err := b.Finish(d, appointment, slots); err != nil {
			return nil, err
		}
	}

	for _, ref := range refs {
		slot := d.Get(ref)
		switch closed, err := closed(d.Get(ScheduleOf(slot))); {
		case err != nil:
			return nil, err
		case closed:
			return nil, rules.RefuseAt(rules.NotAllowed, "Appointment.slot", "names %s, whose Schedule is not active", ref)
		case slot.Status != Free:
			return nil, rules.Refuse(rules.Duplicate, "%s is not free", ref)
		}
		if err := take(d, book, slot, b.ID); err != nil {
			return nil, err
		}
	}
	return d.Write(book, appointment, appointmentIndex(b.Index, appointment, refs)), nil
}

// checkSpan demands that an Appointment fits its Slots. Its refusals do not quote
// their times, which the caller may lack the scope to read.
func (b Booking) checkSpan(appointment *schemas.Element, slots []*schemas.Element) error {
	if len(slots) == 0 {
		return nil
	}
	for i, slot := range slots[1:] {
		if before := slots[i]; !slot.Time("start").Equal(before.Time("end")) {
			return rules.RefuseAt(rules.NotAllowed, "Appointment.slot", "names %s and %s, which are not back to back", before.Ref(), slot.Ref())
		}
	}
	first, last := slots[0], slots[len(slots)-1]
	switch start, end := appointment.Time("start"), appointment.Time("end"); {
	case !b.MayBeShorter && !start.Equal(first.Time("start")):
		return rules.RefuseAt(rules.NotAllowed, "Appointment.start", "must be the start of %s", first.Ref())
	case !b.MayBeShorter && !end.Equal(last.Time("end")):
		return rules.RefuseAt(rules.NotAllowed, "Appointment.end", "must be the end of %s", last.Ref())
	case start.Before(first.Time("start")) || !start.Before(first.Time("end")):
		return rules.RefuseAt(rules.NotAllowed, "Appointment.start", "must be within %s", first.Ref())
	case end.After(last.Time("end")) || !end.After(last.Time("start")):
		return rules.RefuseAt(rules.NotAllowed, "Appointment.end", "must be within %s", last.Ref())
	}
	return nil
}

func appointmentIndex(patient rules.Index, appointment *schemas.Element, slots []schemas.Ref) rules.Index {
	index := rules.Index{Patient: patient.Patient, Terms: slices.Clone(patient.Terms), Start: appointment.Time("start")}
	for _, slot := range slots {
		index.Terms = append(index.Terms, rules.Term(BySlot, slot.ID))
	}
	return withoutRepeats(index)
}
