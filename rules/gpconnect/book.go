package gpconnect

import (
	"cmp"
	"slices"
	"time"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

func namesProfile(e *schemas.Element) *schemas.Problem {
	if !nhs.GPAppointment.ClaimedBy(e) {
		return &schemas.Problem{At: e, Child: "meta.profile", Message: "must name " + nhs.GPAppointment.URL}
	}
	return nil
}

var bookable = []schemas.Constraint{
	namesProfile,
	schemas.SelfContained,
	schemas.Require("created", "participant.actor.reference"),
	schemas.MaxLength("description", 100),
	schemas.MaxLength("comment", 500),
	schemas.NoExtension(nhs.CancellationReason),
	schemas.MustExtend(nhs.BookingOrganisation),
	bookingOrganisation,
	participant("Patient"),
	participant("Location"),
}

func bookingOrganisation(appointment *schemas.Element) *schemas.Problem {
	extension := appointment.Extension(nhs.BookingOrganisation)
	organisation := appointment.Contained(extension.Text("valueReference.reference"))
	switch {
	case organisation.Type() != "Organization":
		return schemas.Problemf(extension, "must point at a contained Organization")
	case nhs.IdentifierIn(organisation, nhs.OrganisationSystem) == "":
		return schemas.Problemf(organisation, "needs an identifier in %s", nhs.OrganisationSystem)
	}
	return schemas.Require("name", "telecom")(organisation)
}

func participant(resourceType string) schemas.Constraint {
	return func(appointment *schemas.Element) *schemas.Problem {
		if !slices.ContainsFunc(diary.Targets(appointment, "participant.actor"), func(r schemas.Ref) bool { return r.Type == resourceType }) {
			return &schemas.Problem{At: appointment, Child: "participant", Message: "must include a " + resourceType}
		}
		return nil
	}
}

// Book plans a new Appointment, which is to have the given id.
func Book(source rules.Source, id string, sent *schemas.Element) (rules.Plan, error) {
	if err := rules.ExpectType(sent, "Appointment"); err != nil {
		return rules.Plan{}, err
	}
	if err := nhs.GPAppointment.Check(sent); err != nil {
		return rules.Plan{}, err
	}
	if err := schemas.Meets(sent, bookable...); err != nil {
		return rules.Plan{}, err
	}
	known, err := diary.Read(source, append(diary.Targets(sent, "slot"), diary.Targets(sent, "participant.actor")...)...)
	if err != nil {
		return rules.Plan{}, err
	}

	booking := diary.Booking{Appointment: sent, ID: id, Finish: finish}
	for _, reference := range append(sent.All("slot"), sent.All("participant.actor")...) {
		ref, _ := diary.Target(reference)
		isSlot := reference.Name() == "slot"
		// A missing Patient and an inactive one get the same answer, because GP
		// Connect never reveals that an inactive Patient exists.
		if !isSlot && ref.Type == "Patient" && (known[ref] == nil || inactive(known[ref])) {
			return rules.Plan{}, rules.RefuseAt(rules.BrokenReference, sent.PathTo(reference), "names %s, who is not active in the diary", ref)
		}
		if known[ref] == nil || reference.Text("reference") != ref.String() || isSlot != (ref.Type == "Slot") {
			return rules.Plan{}, rules.RefuseAt(rules.BrokenReference, sent.PathTo(reference),
				"must be a relative reference to a resource in the diary, and %s is not", schemas.Quote(reference.Text("reference")))
		}
		if isSlot {
			booking.Slots = append(booking.Slots, known[ref])
		}
	}
	if booking.Index, err = diary.PatientIndex(sent, known); err != nil {
		return rules.Plan{}, err
	}
	return booking.Plan()
}

func finish(d *rules.Draft, appointment *schemas.Element, slots []*schemas.Element) error {
	if err := CheckFuture(appointment.Time("start"), d.Now); err != nil {
		return err
	}
	kind := func(slot *schemas.Element) [2]string {
		return [2]string{slot.Extension(nhs.DeliveryChannel).Text("valueCode"), slot.Text("serviceType.text")}
	}
	for _, slot := range slots {
		if kind(slot) != kind(slots[0]) {
			return rules.RefuseAt(rules.NotAllowed, "Appointment.slot", "names %s and %s, which differ in delivery channel or service type",
				slots[0].Ref(), slot.Ref())
		}
	}
	if sent := appointment.Text("serviceType.text"); sent != "" && kind(slots[0])[1] != "" && sent != kind(slots[0])[1] {
		return rules.RefuseAt(rules.NotAllowed, "Appointment.serviceType", "is not that of %s: leave it out", slots[0].Ref())
	}
	return describe(d, appointment, slots[0].Ref())
}

// describe fills in what the Appointment's Slot and Schedule say of it, where
// it does not say so itself.
func describe(d *rules.Draft, appointment *schemas.Element, slotRef schemas.Ref) error {
	item := d.Get(slotRef)
	slot, slotErr := item.Resource()
	schedule, scheduleErr := d.Get(diary.ScheduleOf(item)).Resource()
	if err := cmp.Or(slotErr, scheduleErr); err != nil {
		return err
	}
	for name, from := range map[string]*schemas.Element{"serviceType": slot, "serviceCategory": schedule} {
		if appointment.Get(name) == nil {
			appointment.Set(name+".text", from.Text(name+".text"))
		}
	}
	for _, extension := range []*schemas.Element{schedule.Extension(nhs.PractitionerRole), slot.Extension(nhs.DeliveryChannel)} {
		if appointment.Extension(extension.Text("url")) == nil {
			appointment.Put("extension", extension)
		}
	}
	return nil
}

// CheckFuture refuses an Appointment that has started.
func CheckFuture(start, now time.Time) error {
	if !start.After(now) {
		return rules.RefuseAt(rules.NotAllowed, "Appointment.start", "has passed, and GP Connect deals only with future appointments")
	}
	return nil
}
