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

		// The client may have read the Appointment before or after these were filled in.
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
			// Or a caller that cannot read could test guesses by leaving the reason out.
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

// WithoutOmitted drops from shown, and returns it, those of the four elements
// filled in from the Slot and Schedule that were not sent. The official tests
// and example leave them out of a cancellation.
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

// Amend refuses an amendment, which this server does not offer. One of a
// cancelled Appointment has the answer that GP Connect prescribes.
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
