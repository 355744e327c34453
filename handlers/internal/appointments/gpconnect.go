package appointments

import (
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/internal/records"
	"raflag/rules"
	"raflag/rules/diary"
	"raflag/rules/gpconnect"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

var gpConnectCodes = spine.Outcomes.Codes.With(rest.Codes{
	rules.BadToken:         rest.As(400, "BAD_REQUEST", "invalid"),
	rules.BadScope:         rest.As(400, "BAD_REQUEST", "invalid"),
	rules.BadHeader:        rest.As(400, "BAD_REQUEST", "invalid"),
	rules.WrongMethod:      rest.As(400, "BAD_REQUEST", "invalid"),
	rules.Malformed:        rest.As(400, "BAD_REQUEST", "invalid"),
	rules.NoVersion:        rest.As(400, "BAD_REQUEST", "invalid"),
	rules.MissingParameter: rest.As(400, "BAD_REQUEST", "invalid"),
	rules.Stale:            rest.As(409, "FHIR_CONSTRAINT_VIOLATION", "conflict"),
	rules.Duplicate:        rest.As(409, "DUPLICATE_REJECTED", "duplicate"),
	rules.BadClaim:         rest.As(422, "INVALID_RESOURCE", "invalid"),
	rules.BadStructure:     rest.As(422, "INVALID_RESOURCE", "invalid"),
	rules.NotAllowed:       rest.As(422, "INVALID_RESOURCE", "invalid"),
	rules.BrokenReference:  rest.As(422, "INVALID_RESOURCE", "invalid"),
	rules.BadParameter:     rest.As(422, "INVALID_PARAMETER", "invalid"),
	rules.Fault:            rest.As(500, "INTERNAL_SERVER_ERROR", "processing"),
	rules.NotImplemented:   rest.As(501, "NOT_IMPLEMENTED", "not-supported"),
})

// GPConnectAPI is GP Connect 1.2.7. With bodyVersion, a cancellation's
// meta.versionId may stand in for If-Match.
func GPConnectAPI(bodyVersion bool) *rest.API {
	return &rest.API{
		Name: "gpconnect", Title: "GP Connect Appointment Management", Base: "/gpconnect/STU3",
		Routes:   slices.Concat(diaryHistoryRoutes(), gpConnectRoutes(bodyVersion)),
		Profiles: gpconnect.ProfileOf,
		Headers:  sspHeaders(),
		Identify: appointmentActor(true),
		Subjects: subjects,
		Owners:   owners,
		History:  diaryHistory,
		Outcomes: rest.Dialect{Profile: nhs.GPConnectOutcome, System: nhs.SpineCodeSystem, Codes: gpConnectCodes},
		Prefers:  []rest.Preference{rest.PreferMinimal, rest.PreferOutcome},

		LenientSearch: true, AlwaysGzip: true,
	}
}

const (
	gpID    = "urn:nhs:names:services:gpconnect:fhir:rest:"
	gpAmend = gpID + "update:appointment-1"
)

func gpConnectRoutes(bodyVersion bool) []rest.Route {
	const patientRead, patientWrite, organisationRead = "patient/*.read", "patient/*.write", "organization/*.read"
	show := gpconnect.View
	read := func(resourceType string) rest.Route {
		return rest.ReadRoute(resourceType, resourceType, func(c *rest.Call) (*rules.Item, error) {
			return gpconnect.Read(c.Source(), schemas.Ref{Type: resourceType, ID: c.Variable("id")}, c.Now())
		}, show)
	}

	list := diarySearch("/Patient/{id}/Appointment", "Appointment", "List a patient's Appointments", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
		return gpconnect.Appointments(source, c.Variable("id"), c.Query, c.Now())
	}, rest.Parameter{Name: "start", Kind: "date", About: "Twice: ge and le, with whole dates from today on"})

	return []rest.Route{
		rest.MetadataRoute().Needs(organisationRead, gpID+"read:metadata-1"),

		diarySearch("/Patient", "Patient", "Find a Patient", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
			return gpconnect.FindPatient(source, c.Query)
		}, rest.Parameter{Name: "identifier", Kind: "token", About: nhs.NumberSystem + "|number"}).Needs(patientRead, gpID+"search:patient-1"),
		read("Patient").Needs(patientRead, gpID+"read:patient-1"),
		read("Practitioner").Needs(organisationRead, gpID+"read:practitioner-1"),
		read("Location").Needs(organisationRead, gpID+"read:location-1"),
		read("Organization").Needs(organisationRead, gpID+"read:organization-1"),

		diarySearch("/Slot", "Slot", "Search for free Slots", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
			return gpconnect.FreeSlots(source, c.Query)
		},
			rest.Parameter{Name: "status", Kind: "token", About: "free"},
			rest.Parameter{Name: "start", Kind: "date", About: "ge and a date or a time"},
			rest.Parameter{Name: "end", Kind: "date", About: "le and a date or a time, two weeks on at most"},
			rest.Parameter{Name: "_include", Kind: "string", About: "Slot:schedule"},
			rest.Parameter{
				Name: "_include:recurse", Kind: "string", Aliases: []string{"_include:iterate"},
				About: "Schedule:actor:Practitioner, Schedule:actor:Location or Location:managingOrganization",
			},
		).Needs(organisationRead, gpID+"search:slot-1"),

		gpConnectBookRoute().Needs(patientWrite, gpID+"create:appointment-1"),
		read("Appointment").Needs(patientRead, gpID+"read:appointment-1"),
		rest.VersionRoute("Appointment", "Appointment", futureVersion, show).Needs(patientRead, gpID+"read:appointment-1"),
		list.Needs(patientRead, gpID+"search:patient_appointments-1"),
		cancelRoute(gpConnectCancel(bodyVersion), show).
			Needs(patientWrite, gpID+"cancel:appointment-1", gpAmend),
	}
}

func gpConnectBookRoute() rest.Route {
	route := rest.CreateRoute("Appointment", "Appointment", "Book an Appointment", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return gpconnect.Book(c.Source(), records.NewID(), sent)
	}, gpconnect.View)
	book := route.Serve
	route.Serve = func(c *rest.Call) (rest.Reply, error) {
		reply, err := book(c)
		// What was filled in from the diary is only for a caller that could read it.
		if err == nil && !c.MayLearn("Appointment") {
			gpconnect.WithoutOmitted(reply.Resource, c.Sent())
		}
		return reply, err
	}
	return route
}

// futureVersion lets a client follow the Location that a booking gave it.
func futureVersion(c *rest.Call) (*rules.Item, error) {
	it, err := rest.ByID("Appointment").Only(func(_ *rest.Call, it *rules.Item) bool { return !gpconnect.Slotless(it) })(c)
	if err != nil {
		return nil, err
	}
	return it, gpconnect.CheckFuture(it.Index.Start, c.Now())
}

func gpConnectCancel(bodyVersion bool) rest.Planner {
	return func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		if c.Request.Header.Get("Ssp-InteractionID") == gpAmend {
			return rules.Plan{}, gpconnect.Amend(c.Source(), c.Variable("id"))
		}
		match := c.IfMatch()
		if version := sent.Text("meta.versionId"); bodyVersion && !match.Sent && version != "" {
			match = rules.IfMatch{Sent: true, Versions: []string{version}}
		}
		return gpconnect.Cancel(c.Source(), c.Variable("id"), match, sent)
	}
}
