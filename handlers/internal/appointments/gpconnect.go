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
	"raflag/internal/records"
	"raflag/repository"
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
func GPConnectAPI(k kit.Kit, bodyVersion bool) *rest.API {
	metadata := named(k.Describer.Metadata(gpConnectProfiles(), organisationRead), gpID+"read:metadata-1")
	return &rest.API{
		Name: "gpconnect", Title: "GP Connect Appointment Management", Base: "/gpconnect/STU3",
		Routes:      slices.Concat(diaryHistoryRoutes(k.Repository, k.Feed), []rest.Route{metadata}, gpConnectRoutes(k.Repository, bodyVersion)),
		Headers:     sspHeaders(k.ASID),
		Identify:    appointmentActor(true),
		AdjustActor: spine.SessionUser,
		Subjects:    subjects.Finder{Store: k.Repository, Asked: noteAsked, Owners: owners}.Note,
		Vital:       searches.NamesPatient,
		Outcomes:    rest.Dialect{Profile: nhs.GPConnectOutcome, System: nhs.SpineCodeSystem, Display: nhs.SpineDisplay, Codes: gpConnectCodes},
		Prefers:     []rest.Preference{rest.PreferMinimal, rest.PreferOutcome},

		LenientSearch: true, AlwaysGzip: true,
	}
}

const (
	gpID    = "urn:nhs:names:services:gpconnect:fhir:rest:"
	gpAmend = gpID + "update:appointment-1"
)

const patientRead, patientWrite, organisationRead = "patient/*.read", "patient/*.write", "organization/*.read"

func gpConnectProfiles() (all []*schemas.Profile) {
	for _, resourceType := range diary.Types {
		if profile := gpconnect.ProfileOf(resourceType); profile != nil {
			all = append(all, profile)
		}
	}
	return all
}

func gpConnectRoutes(repo *repository.Repository, bodyVersion bool) []rest.Route {
	show := gpconnect.View
	read := func(resourceType string) rest.Route {
		return reads.Route(repo, resourceType, resourceType, func(c *rest.Call) (*rules.Item, error) {
			return gpconnect.Read(sourceOf(c, repo), schemas.Ref{Type: resourceType, ID: c.Variable("id")}, c.Now())
		}, show)
	}

	list := diarySearch(repo, "/Patient/{id}/Appointment", "Appointment", "List a patient's Appointments", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
		return gpconnect.Appointments(source, c.Variable("id"), c.Query, c.Now())
	}, rest.Parameter{Name: "start", Kind: "date", About: "Twice: ge and le, with whole dates from today on"})

	patients := diarySearch(repo, "/Patient", "Patient", "Find a Patient", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
		return gpconnect.FindPatient(source, c.Query)
	}, rest.Parameter{Name: "identifier", Kind: "token", About: nhs.NumberSystem + "|number"})

	slots := diarySearch(repo, "/Slot", "Slot", "Search for free Slots", show, func(c *rest.Call, source rules.Source) (diary.Result, error) {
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
	)

	routes := routesOf(gpID, []interaction{
		{"search:patient-1", patientRead, patients},
		{"read:patient-1", patientRead, read("Patient")},
		{"read:practitioner-1", organisationRead, read("Practitioner")},
		{"read:location-1", organisationRead, read("Location")},
		{"read:organization-1", organisationRead, read("Organization")},
		{"search:slot-1", organisationRead, slots},
		{"create:appointment-1", patientWrite, gpConnectBookRoute(repo)},
		{"read:appointment-1", patientRead, read("Appointment")},
		{"read:appointment-1", patientRead, reads.VersionRoute(repo, "Appointment", "Appointment", futureVersion(repo), show)},
		{"search:patient_appointments-1", patientRead, list},
	})
	// To cancel and to amend share a method and a path. Only the id tells them apart.
	cancel := cancelRoute(repo, gpConnectCancel(repo, bodyVersion), show).Needs(patientWrite)
	return append(routes, named(cancel, gpID+"cancel:appointment-1", gpAmend))
}

func gpConnectBookRoute(repo *repository.Repository) rest.Route {
	route := writes.Create("Appointment", "Appointment", "Book an Appointment", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return gpconnect.Book(sourceOf(c, repo), records.NewID(), sent)
	}, gpconnect.View).On(repo)
	book := route.Serve
	route.Serve = func(c *rest.Call) (rest.Reply, error) {
		reply, err := book(c)
		// The server fills in parts of the Appointment from the diary. A caller that may
		// not read Appointments gets back only the parts that it sent.
		if err == nil && !c.MayLearn("Appointment") {
			gpconnect.WithoutOmitted(reply.Resource, c.Body.Sent())
		}
		return reply, err
	}
	return route
}

// futureVersion looks up a version of an Appointment that has yet to start, so that a
// client can follow the Location that its booking returned.
func futureVersion(store repository.Reader) reads.Lookup {
	find := reads.ByID(store, "Appointment").Only(func(_ *rest.Call, it *rules.Item) bool { return !gpconnect.Slotless(it) })
	return func(c *rest.Call) (*rules.Item, error) {
		it, err := find(c)
		if err != nil {
			return nil, err
		}
		return it, gpconnect.CheckFuture(it.Index.Start, c.Now())
	}
}

func gpConnectCancel(store repository.Reader, bodyVersion bool) writes.Planner {
	return func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		if c.Request.Header.Get(interactionHeader) == gpAmend {
			return rules.Plan{}, gpconnect.Amend(sourceOf(c, store), c.Variable("id"))
		}
		match := c.IfMatch()
		if version := sent.Text("meta.versionId"); bodyVersion && !match.Sent && version != "" {
			match = rules.IfMatch{Sent: true, Versions: []string{version}}
		}
		return gpconnect.Cancel(sourceOf(c, store), c.Variable("id"), match, sent)
	}
}
