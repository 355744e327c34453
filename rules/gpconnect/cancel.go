package gpconnect

import (
	"cmp"
	"strings"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/rules/internal/disclose"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Cancel plans the cancellation of an Appointment.
func Cancel(source rules.Source, id string, match rules.IfMatch, sent *schemas.Element) (rules.Plan, error) {
	return diary.Cancel(onlyShown{source}, id, match, sent, func(d *rules.Draft, it *rules.Item, stored *schemas.Element) error {
		if err := CheckFuture(it.Index.Start, d.Now); err != nil {
			return err
		}
		shown, err := View(it)
		if err != nil {
			return err
		}
		// The reason is judged last and on its own, since an empty one has its
		// own answer.
		rest := sent.Clone().RemoveExtension(nhs.CancellationReason)
		if err := nhs.GPAppointment.Check(rest); err != nil {
			return err
		}
		if err := schemas.Meets(rest, namesProfile); err != nil {
			return err
		}
		if err := rules.ExpectStatus(rest, diary.Cancelled, "to cancel"); err != nil {
			return err
		}

		// Fill in the details from the Slot and Schedule before comparing. The
		// client may have read the Appointment with or without them.
		if slots := diary.Refs("Slot", it.Index.Values(diary.BySlot)...); len(slots) > 0 {
			for _, appointment := range []*schemas.Element{stored, shown} {
				if err := describe(d, appointment, slots[0]); err != nil {
					return err
				}
			}
		}
		shown.Set("status", diary.Cancelled).RemoveExtension(nhs.CancellationReason)
		badReason := checkReason(sent)
		if err := diary.ExpectSame(WithoutOmitted(shown, rest), rest); err != nil {
			// A caller that cannot read Appointments is told of a bad reason first.
			// If it were not, it could leave the reason out and learn from the answer
			// whether its guess at the stored Appointment was right.
			return disclose.Revealing("Appointment", err, cmp.Or(badReason, disclose.NotPermitted("Appointment")))
		}
		if badReason == nil {
			stored.RemoveExtension(nhs.CancellationReason).Put("extension", sent.Extension(nhs.CancellationReason))
		}
		return badReason
	})
}

func checkReason(sent *schemas.Element) error {
	if strings.TrimSpace(sent.Extension(nhs.CancellationReason).Text("valueString")) == "" {
		return rules.Refuse(rules.NoReason, "a cancellation needs the extension %s, with text in valueString", nhs.CancellationReason)
	}
	return nhs.GPAppointment.Check(sent)
}

// WithoutOmitted removes from shown any of the four elements that the server
// fills in from the Slot and Schedule, if sent lacks them. It returns shown.
// The official tests and example leave these elements out of a cancellation.
func WithoutOmitted(shown, sent *schemas.Element) *schemas.Element {
	for _, name := range []string{"serviceType", "serviceCategory"} {
		if sent.Get(name) == nil {
			shown.Remove(name)
		}
	}
	for _, url := range []string{nhs.PractitionerRole, nhs.DeliveryChannel} {
		if sent.Extension(url) == nil {
			shown.RemoveExtension(url)
		}
	}
	return shown
}

// Amend refuses an amendment, since this server does not offer them. If the
// Appointment is missing or cancelled, the refusal is the one that GP Connect
// prescribes for that case.
func Amend(source rules.Source, id string) error {
	it, err := diary.Get(onlyShown{source}, schemas.Ref{Type: "Appointment", ID: id})
	if err != nil {
		return err
	}
	if err := diary.CheckOpen(it); err != nil {
		return err
	}
	return rules.Refuse(rules.NotImplemented, "an Appointment cannot be amended here: cancel it, and book another")
}
