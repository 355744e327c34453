package appointments

import (
	"slices"

	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/subjects"
	"raflag/handlers/internal/writes"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/booking"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

var bookingCodes = gpConnectCodes.With(rest.Codes{
	rules.BadParameter: rest.As(400, "INVALID_PARAMETER", "invalid"),
	rules.BadToken:     rest.As(403, "ACCESS_DENIED", "forbidden"),
	rules.BadClaim:     rest.As(403, "ACCESS_DENIED", "forbidden"),
	rules.BadScope:     rest.As(403, "ACCESS_DENIED", "forbidden"),
	rules.WrongMethod:  rest.As(405, "BAD_REQUEST", "invalid"),
	rules.NoVersion:    rest.As(412, "PRECONDITION_FAILED", "required"),
	rules.Duplicate:    rest.As(422, "DUPLICATE_REJECTED", "duplicate"),
})

// BookingAPI is NHS Booking 2.0.4.
func BookingAPI(k kit.Kit) *rest.API {
	metadata := named(k.Describer.Metadata([]*schemas.Profile{nhs.BookingAppointment}, slotRead), bookingID+"read:metadata")
	return &rest.API{
		Name: "booking", Title: "NHS Booking", Base: "/booking/STU3",
		Routes:      slices.Concat(diaryHistoryRoutes(k.Repository, k.Feed), []rest.Route{metadata}, bookingRoutes(k.Repository)),
		Headers:     sspHeaders(k.ASID),
		Identify:    appointmentActor(false),
		AdjustActor: spine.SessionUser,
		Subjects:    subjects.Finder{Store: k.Repository, Asked: noteAsked, Owners: owners}.Note,
		Vital:       searches.NamesPatient,
		// The API's examples give the value set's URL as the system.
		Outcomes: rest.Dialect{System: "https://fhir.nhs.uk/STU3/ValueSet/Spine-ErrorOrWarningCode-1", Display: nhs.SpineDisplay, Codes: bookingCodes},

		LenientSearch: true, AlwaysGzip: true,
	}
}

const (
	bookingID = "urn:nhs:names:services:careconnect:fhir:rest:"
	slotRead  = "organization/slot.read"
)

func bookingRoutes(repo *repository.Repository) []rest.Route {
	const read, write = "patient/appointment.read", "patient/appointment.write"
	show := booking.View
	find := reads.ByID(repo, "Appointment")

	cancel := cancelRoute(repo, func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return booking.Cancel(sourceOf(c, repo), c.Variable("id"), c.IfMatch(), sent)
	}, show)
	update := cancel.Serve
	cancel.Serve = func(c *rest.Call) (rest.Reply, error) {
		reply, err := update(c)
		reply.Location = c.URL("Appointment/" + c.Variable("id"))
		return reply, err
	}

	slots := diarySearch(repo, "/Slot", "Slot", "Search for Slots", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
		return booking.Slots(source, c.Query)
	},
		rest.Parameter{Name: "service", Kind: "token", About: "Ids of HealthcareServices, separated by commas"},
		rest.Parameter{Name: booking.ServiceParameter, Kind: "reference", About: "The same as service"},
		rest.Parameter{Name: "schedule", Kind: "reference", About: "Ids of Schedules, separated by commas"},
		rest.Parameter{
			Name: "schedule.actor", Kind: "reference", About: "A Schedule's actor, such as Practitioner/12",
			Aliases: []string{"schedule.actor:Practitioner", "schedule.actor:Location"},
		},
		rest.Parameter{Name: "status", Kind: "token", About: "Statuses, separated by commas"},
		rest.Parameter{Name: "start", Kind: "date", About: "A prefix such as ge, and a date or a time; UTC unless it has a zone"},
		rest.Parameter{Name: "_include", Kind: "string", About: "Slot:schedule"},
		rest.Parameter{
			Name: "_include:iterate", Kind: "string", Aliases: []string{"_include:recurse"},
			About: "Schedule:actor:Practitioner, Schedule:actor:HealthcareService, HealthcareService:location and the like",
		},
	)
	book := writes.Create("Appointment", "Appointment", "Book an Appointment", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return booking.Book(sourceOf(c, repo), writes.NewResourceID(c), sent)
	}, show)
	list := diarySearch(repo, "/Appointment", "Appointment", "List a patient's Appointments that have not ended", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
		return booking.Appointments(source, c.Query, c.Now())
	}, rest.Parameter{Name: booking.PatientParameter, Kind: "token", About: nhs.NumberSystem + "|number"})

	return routesOf(bookingID, []interaction{
		{"search:slot", slotRead, slots},
		{"create:appointment", write, book.On(repo)},
		{"search:appointment", read, list},
		{"read:appointment", read, reads.Route(repo, "Appointment", "Appointment", find, show)},
		{"read:appointment", read, reads.VersionRoute(repo, "Appointment", "Appointment", find, show)},
		{"update:appointment", write, cancel},
	})
}
