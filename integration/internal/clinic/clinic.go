// Package clinic gives a test a practice with Slots to book.
package clinic

import (
	"fmt"
	"strings"
	"time"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/rules/gpconnect"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// BookingList is the Booking API's search for Appointments, without the patient.
const BookingList = "/Appointment?Appointment.participant.actor:Patient.identifier="

const (
	// GPBase is the base path of GP Connect.
	GPBase, bookingBase = "/gpconnect/STU3", "/booking/STU3"
	// GPID starts each of its interaction ids.
	GPID, bookingID = "urn:nhs:names:services:gpconnect:fhir:rest:", "urn:nhs:names:services:careconnect:fhir:rest:"
)

// A Clinic is a practice with one patient and a morning of Slots.
type Clinic struct {
	synthetic.Practice
	Number nhs.Number
	Day    time.Time
	Slots  []*schemas.Element

	Admin, GP, Booking fhir.Client
}

// New loads a clinic on a day counted from today. The client must have
// every scope, and the server's address as its base.
func New(root fhir.Client, days int) *Clinic {
	root.TB.Helper()
	number := sample.NewPatient()
	year, month, today := time.Now().In(gpconnect.UK).Date()
	k := &Clinic{Practice: synthetic.Practice("p" + number[3:]), Number: number, Day: time.Date(year, month, today+days, 0, 0, 0, 0, gpconnect.UK)}
	for i := range time.Duration(4) {
		slot := k.Slot(k.Day.Add(9*time.Hour + i*synthetic.SlotLength))
		// In winter too, the times are written as GP Connect shows them.
		for _, name := range []string{"start", "end"} {
			slot.Set(name, strings.Replace(slot.Text(name), "Z", "+00:00", 1))
		}
		k.Slots = append(k.Slots, slot)
	}
	k.Use(root)
	k.Load(k.Everything()...).Is(200)
	return k
}

// Use points the clinic's clients at a server, and returns the clinic.
func (k *Clinic) Use(root fhir.Client) *Clinic {
	root = root.With("Ssp-TraceID", "5f0c1a52-0d0b-4b6e-9c53-0a1b2c3d4e5f").With("Ssp-From", "999000000002").With("Ssp-To", "999000000001")
	k.Admin, k.GP, k.Booking = fhir.Under(root, "/admin"), fhir.Under(root, GPBase), fhir.Under(root, bookingBase)
	return k
}

// ID returns the id that the practice's resources share.
func (k *Clinic) ID() string { return string(k.Practice) }

// Everything returns all the resources of the clinic's diary.
func (k *Clinic) Everything() []*schemas.Element {
	return append(append(k.Resources(), synthetic.Patient(k.ID(), k.Number)), k.Slots...)
}

// Load posts resources to the diary.
func (k *Clinic) Load(resources ...*schemas.Element) *fhir.Reply {
	k.Admin.TB.Helper()
	return k.Admin.Post("/diary", synthetic.Collection(resources...))
}

// GPAs returns a GP Connect client for an interaction, such as "create:appointment".
func (k *Clinic) GPAs(interaction string) fhir.Client {
	return k.GP.With("Ssp-InteractionID", GPID+interaction+"-1")
}

// BookingAs returns a Booking API client for an interaction.
func (k *Clinic) BookingAs(interaction string) fhir.Client {
	return k.Booking.With("Ssp-InteractionID", bookingID+interaction)
}

// GPBook books Slots through GP Connect.
func (k *Clinic) GPBook(slots ...*schemas.Element) *schemas.Element {
	k.GP.TB.Helper()
	return k.GPAs("create:appointment").Create(k.GPAppointment(k.ID(), slots...))
}

// GPCancel cancels an Appointment through GP Connect.
func (k *Clinic) GPCancel(appointment *schemas.Element) *fhir.Reply {
	k.GP.TB.Helper()
	return k.GPAs("cancel:appointment").Update(Cancelling(appointment, "Feeling better."))
}

// Cancelling returns a cancelled copy of an Appointment.
func Cancelling(appointment *schemas.Element, reason string) *schemas.Element {
	return fhir.Edited(appointment, func(e *schemas.Element) {
		e.Set("status", "cancelled").AddExtension(nhs.CancellationReason).Set("valueString", reason)
	})
}

// Statuses returns those of the clinic's Slots, in order of time.
func (k *Clinic) Statuses() string {
	k.GP.TB.Helper()
	return fmt.Sprint(fhir.Texts(k.BookingAs("search:slot").Search("/Slot?schedule.actor:healthcareservice="+k.ID()), "status"))
}

// Versions counts the versions of a resource.
func (k *Clinic) Versions(resource *schemas.Element) int {
	k.GP.TB.Helper()
	return len(k.GP.Search(fhir.Path(resource) + "/_history"))
}

// DayFromToday returns a date in the UK.
func DayFromToday(days int) string {
	return time.Now().In(gpconnect.UK).AddDate(0, 0, days).Format(time.DateOnly)
}

// ListPath returns GP Connect's search for the patient's Appointments, between two
// days that are counted from today.
func (k *Clinic) ListPath(from, to int) string {
	return "/" + k.Ref("Patient") + "/Appointment?start=ge" + DayFromToday(from) + "&start=le" + DayFromToday(to)
}

// BookingListPath returns the Booking API's search for the patient's Appointments.
func (k *Clinic) BookingListPath() string {
	return BookingList + nhs.NumberSystem + "|" + string(k.Number)
}

// Book books a Slot through the Booking API.
func (k *Clinic) Book(slot *schemas.Element) *schemas.Element {
	k.Booking.TB.Helper()
	return k.BookingAs("create:appointment").Create(synthetic.BookingAppointment(k.Number, slot))
}

// SlotsBetween returns GP Connect's search for free Slots.
func SlotsBetween(from, to string) string {
	return "/Slot?status=free&_include=Slot:schedule&start=ge" + from + "&end=le" + to
}
