package handlers

import (
	"slices"

	"raflag/rules"
	"raflag/rules/booking"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

var bookingCodes = gpConnectCodes.with(codes{
	rules.BadParameter: {400, "INVALID_PARAMETER", "invalid"},
	rules.BadToken:     {403, "ACCESS_DENIED", "forbidden"},
	rules.BadClaim:     {403, "ACCESS_DENIED", "forbidden"},
	rules.BadScope:     {403, "ACCESS_DENIED", "forbidden"},
	rules.WrongMethod:  {405, "BAD_REQUEST", "invalid"},
	rules.NoVersion:    {412, "PRECONDITION_FAILED", "required"},
	rules.Duplicate:    {422, "DUPLICATE_REJECTED", "duplicate"},
})

func bookingAPI() *api {
	return &api{
		name: "booking", title: "NHS Booking", base: "/booking/STU3",
		routes: slices.Concat(diaryHistoryRoutes(), bookingRoutes()),
		profiles: func(resourceType string) *schemas.Profile {
			if resourceType == "Appointment" {
				return nhs.BookingAppointment
			}
			return nil
		},
		headers:  sspHeaders(),
		identify: appointmentActor(false),
		permits:  appointmentScope,
		// The API's examples give the value set's URL as the system.
		outcomes: dialect{system: "https://fhir.nhs.uk/STU3/ValueSet/Spine-ErrorOrWarningCode-1", codes: bookingCodes},

		lenientSearch: true, alwaysGzip: true,
	}
}

func bookingRoutes() []route {
	const (
		id                    = "urn:nhs:names:services:careconnect:fhir:rest:"
		slotRead, read, write = "organization/slot.read", "patient/appointment.read", "patient/appointment.write"
	)
	show, find := booking.View, byID("Appointment")

	cancel := updateRoute("Appointment", "Appointment", "Cancel an Appointment", func(c *call, sent *schemas.Element) (rules.Plan, error) {
		return booking.Cancel(c.source(), c.variable("id"), c.ifMatch(), sent)
	}, show)
	update := cancel.serve
	cancel.serve = func(c *call) (answer, error) {
		reply, err := update(c)
		reply.location = c.url("Appointment/" + c.variable("id"))
		return reply, err
	}

	return []route{
		metadataRoute().needs(slotRead, id+"read:metadata"),
		diarySearch("/Slot", "Slot", "Search for Slots", show, func(c *call) (diary.Result, error) {
			return booking.Slots(c.source(), c.query)
		},
			parameter{booking.ServiceParameter, "reference", "A HealthcareService's id"},
			parameter{"status", "token", "Statuses, separated by commas"},
			parameter{"start", "date", "ge or le, and a date (UTC) or a time"},
			parameter{"_include", "string", "Slot:schedule"},
			parameter{"_include:iterate", "string", "Schedule:actor:Practitioner, Schedule:actor:HealthcareService, HealthcareService:location and the like"},
		).needs(slotRead, id+"search:slot"),

		createRoute("Appointment", "Appointment", "Book an Appointment", func(c *call, sent *schemas.Element) (rules.Plan, error) {
			return booking.Book(c.source(), c.newResourceID(), sent)
		}, show).needs(write, id+"create:appointment"),
		diarySearch("/Appointment", "Appointment", "List a patient's Appointments that have not ended", show, func(c *call) (diary.Result, error) {
			return booking.Appointments(c.source(), c.query, c.Now())
		}, parameter{booking.PatientParameter, "token", nhs.NumberSystem + "|number"}).needs(read, id+"search:appointment"),
		readRoute("Appointment", "Appointment", find, show).needs(read, id+"read:appointment"),
		versionRoute("Appointment", "Appointment", find, show).needs(read, id+"read:appointment"),
		cancel.needs(write, id+"update:appointment"),
	}
}
