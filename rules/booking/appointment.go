// Package booking holds the rules of NHS Booking 2.0.4 that go beyond those of
// the [diary].
package booking

import (
	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// localIdentifiers is the system of the identifier that a patient with no NHS
// number is given.
const localIdentifiers = "urn:raflag:patient"

// View returns a stored resource as NHS Booking shows it.
func View(it *rules.Item) (*schemas.Element, error) {
	stored, err := it.Resource()
	if err != nil {
		return nil, err
	}
	view := stored.Clone()
	// Drop any profiles that were claimed when the diary was loaded, since this
	// API does not check the resource against them.
	view.Get("meta").Remove("profile")
	if it.Type == "Appointment" {
		err = nhs.BookingAppointment.Check(nhs.BookingAppointment.Claim(view))
	} else {
		err = schemas.Validate(view)
	}
	if err != nil {
		return nil, rules.Unfit(it.Ref, err)
	}
	return view, nil
}

// Book plans a new Appointment, which is to have the given id.
func Book(source rules.Source, id string, sent *schemas.Element) (rules.Plan, error) {
	if err := rules.ExpectType(sent, "Appointment"); err != nil {
		return rules.Plan{}, err
	}
	sent = withStatuses(sent)
	if err := nhs.BookingAppointment.Check(sent); err != nil {
		return rules.Plan{}, err
	}
	if err := schemas.Meets(sent, schemas.Forbid("id"), schemas.SelfContained); err != nil {
		return rules.Plan{}, err
	}
	sent.Get("meta").Remove("profile")
	nhs.BookingAppointment.Claim(sent)
	contained := sent.AllContained()
	for _, actor := range sent.All("participant.actor") {
		patient := contained[actor.Text("reference")]
		if patient.Type() == "Patient" && nhs.IdentifierIn(patient, nhs.NumberSystem) == "" {
			patient.Add("identifier").Set("system", localIdentifiers).Set("value", id)
		}
	}

	refs := diary.Targets(sent, "participant.actor")
	for _, reference := range sent.All("slot") {
		refs = append(refs, slotRef(reference, contained[reference.Text("reference")]))
	}
	known, err := diary.Read(source, refs...)
	if err != nil {
		return rules.Plan{}, err
	}
	booking := diary.Booking{Appointment: sent, ID: id, MayBeShorter: true, Finish: setCreated}
	for _, reference := range sent.All("slot") {
		slot, err := findSlot(source, known, sent, reference, contained[reference.Text("reference")])
		if err != nil {
			return rules.Plan{}, err
		}
		booking.Slots = append(booking.Slots, slot)
	}
	if booking.Index, err = patientIndex(source, known, sent); err != nil {
		return rules.Plan{}, err
	}
	return booking.Plan()
}

// withStatuses returns a copy of an Appointment, with the status "accepted"
// given to each participant that has none. STU3 demands a status, but the API's
// examples leave it out.
func withStatuses(appointment *schemas.Element) *schemas.Element {
	appointment = appointment.Clone()
	for _, participant := range appointment.All("participant") {
		if participant.Get("status") == nil {
			participant.Set("status", "accepted")
		}
	}
	return appointment
}

func setCreated(d *rules.Draft, appointment *schemas.Element, _ []*schemas.Element) error {
	appointment.Set("created", d.Timestamp())
	return nil
}

// slotRef names the diary's Slot behind a reference: clients contain a copy of
// the one that they found.
func slotRef(reference, copied *schemas.Element) schemas.Ref {
	if copied != nil {
		return copied.Ref()
	}
	ref, _ := diary.Target(reference)
	return ref
}

// findSlot prefers a contained Slot's identifier, since its id may be only a
// local label that happens to be some other Slot's id.
func findSlot(source rules.Source, known diary.Known, appointment, reference, copied *schemas.Element) (*rules.Item, error) {
	ref := slotRef(reference, copied)
	slot := known[ref]
	if identifier := copied.Get("identifier"); identifier != nil {
		found, err := source.Find(rules.Find{Type: "Slot", Terms: diary.Terms(diary.ByIdentifier, rules.IdentifierToken(identifier).String())})
		switch {
		case err != nil:
			return nil, err
		case len(found) == 1:
			slot = found[0]
		case len(found) == 0 && slot != nil && len(slot.Index.Values(diary.ByIdentifier)) > 0:
			slot = nil
		}
	}
	schedule, named := diary.Target(copied.Get("schedule"))
	if ref.Type != "Slot" || slot == nil || named && schedule != diary.ScheduleOf(slot) {
		return nil, rules.RefuseAt(rules.BrokenReference, appointment.PathTo(reference), "names no Slot in the diary")
	}
	return slot, nil
}

// patientIndex also ties a contained Patient to the diary's, so that GP Connect
// can show the Appointment.
func patientIndex(source rules.Source, known diary.Known, appointment *schemas.Element) (rules.Index, error) {
	index, err := diary.PatientIndex(appointment, known)
	if err != nil || index.Patient == "" || len(index.Values(diary.ByPatient)) > 0 {
		return index, err
	}
	patients, err := diary.PatientsWith(source, nhs.Number(index.Patient))
	if len(patients) == 1 {
		diary.Link(&index, patients[0])
	}
	return index, err
}

// Cancel plans the cancellation of an Appointment, in which nothing but the
// status may change.
func Cancel(source rules.Source, id string, match rules.IfMatch, sent *schemas.Element) (rules.Plan, error) {
	return diary.Cancel(source, id, match, sent, func(_ *rules.Draft, it *rules.Item, _ *schemas.Element) error {
		shown, err := View(it)
		if err != nil {
			return err
		}
		sent := withStatuses(sent)
		if err := nhs.BookingAppointment.Check(sent); err != nil {
			return err
		}
		if err := rules.ExpectStatus(sent, diary.Cancelled, "in an update, which can only cancel"); err != nil {
			return err
		}
		return diary.ExpectSame(shown.Set("status", diary.Cancelled), sent)
	})
}
