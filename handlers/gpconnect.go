package handlers

import (
	"slices"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/rules/gpconnect"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

var gpConnectCodes = spine.codes.with(codes{
	rules.BadToken:         {400, "BAD_REQUEST", "invalid"},
	rules.BadScope:         {400, "BAD_REQUEST", "invalid"},
	rules.BadHeader:        {400, "BAD_REQUEST", "invalid"},
	rules.WrongMethod:      {400, "BAD_REQUEST", "invalid"},
	rules.Malformed:        {400, "BAD_REQUEST", "invalid"},
	rules.NoVersion:        {400, "BAD_REQUEST", "invalid"},
	rules.MissingParameter: {400, "BAD_REQUEST", "invalid"},
	rules.Stale:            {409, "FHIR_CONSTRAINT_VIOLATION", "conflict"},
	rules.Duplicate:        {409, "DUPLICATE_REJECTED", "duplicate"},
	rules.BadClaim:         {422, "INVALID_RESOURCE", "invalid"},
	rules.BadStructure:     {422, "INVALID_RESOURCE", "invalid"},
	rules.NotAllowed:       {422, "INVALID_RESOURCE", "invalid"},
	rules.BrokenReference:  {422, "INVALID_RESOURCE", "invalid"},
	rules.BadParameter:     {422, "INVALID_PARAMETER", "invalid"},
	rules.Fault:            {500, "INTERNAL_SERVER_ERROR", "processing"},
	rules.NotImplemented:   {501, "NOT_IMPLEMENTED", "not-supported"},
})

func gpConnectAPI() *api {
	return &api{
		name: "gpconnect", title: "GP Connect Appointment Management", base: "/gpconnect/STU3",
		routes:   slices.Concat(diaryHistoryRoutes(), gpConnectRoutes()),
		profiles: gpconnect.ProfileOf,
		headers:  sspHeaders(),
		identify: appointmentActor(true),
		permits:  appointmentScope,
		outcomes: dialect{profile: nhs.GPConnectOutcome, system: nhs.SpineCodeSystem, codes: gpConnectCodes},
		prefers:  []string{preferMinimal},

		lenientSearch: true, alwaysGzip: true,
	}
}

const (
	gpID    = "urn:nhs:names:services:gpconnect:fhir:rest:"
	gpAmend = gpID + "update:appointment-1"
)

func gpConnectRoutes() []route {
	const patientRead, patientWrite, organisationRead = "patient/*.read", "patient/*.write", "organization/*.read"
	show := gpconnect.View
	read := func(resourceType string) route {
		return readRoute(resourceType, resourceType, func(c *call) (*rules.Item, error) {
			return gpconnect.Read(c.source(), schemas.Ref{Type: resourceType, ID: c.variable("id")}, c.Now())
		}, show)
	}

	list := diarySearch("/Patient/{id}/Appointment", "Appointment", "List a patient's Appointments", show, func(c *call) (diary.Result, error) {
		return gpconnect.Appointments(c.source(), c.variable("id"), c.query, c.Now())
	}, parameter{"start", "date", "Twice: ge and le, with whole dates from today on"})

	return []route{
		metadataRoute().needs(organisationRead, gpID+"read:metadata-1"),

		diarySearch("/Patient", "Patient", "Find a Patient", show, func(c *call) (diary.Result, error) {
			return gpconnect.FindPatient(c.source(), c.query)
		}, parameter{"identifier", "token", nhs.NumberSystem + "|number"}).needs(patientRead, gpID+"search:patient-1"),
		read("Patient").needs(patientRead, gpID+"read:patient-1"),
		read("Practitioner").needs(organisationRead, gpID+"read:practitioner-1"),
		read("Location").needs(organisationRead, gpID+"read:location-1"),
		read("Organization").needs(organisationRead, gpID+"read:organization-1"),

		diarySearch("/Slot", "Slot", "Search for free Slots", show, func(c *call) (diary.Result, error) {
			return gpconnect.FreeSlots(c.source(), c.query)
		},
			parameter{"status", "token", "free"},
			parameter{"start", "date", "ge and a date or a time"},
			parameter{"end", "date", "le and a date or a time, two weeks on at most"},
			parameter{"_include", "string", "Slot:schedule"},
			parameter{"_include:recurse", "string", "Schedule:actor:Practitioner, Schedule:actor:Location or Location:managingOrganization"},
		).needs(organisationRead, gpID+"search:slot-1"),

		createRoute("Appointment", "Appointment", "Book an Appointment", func(c *call, sent *schemas.Element) (rules.Plan, error) {
			return gpconnect.Book(c.source(), newID(), sent)
		}, show).needs(patientWrite, gpID+"create:appointment-1"),
		read("Appointment").needs(patientRead, gpID+"read:appointment-1"),
		versionRoute("Appointment", "Appointment", futureVersion, show).needs(patientRead, gpID+"read:appointment-1"),
		list.needs(patientRead, gpID+"search:patient_appointments-1"),
		updateRoute("Appointment", "Appointment", "Cancel an Appointment", gpConnectCancel, show).
			needs(patientWrite, gpID+"cancel:appointment-1", gpAmend),
	}
}

// futureVersion lets a client follow the Location that a booking gave it.
func futureVersion(c *call) (*rules.Item, error) {
	it, err := byID("Appointment")(c)
	if err != nil {
		return nil, err
	}
	return it, gpconnect.CheckFuture(it.Index.Start, c.Now())
}

func gpConnectCancel(c *call, sent *schemas.Element) (rules.Plan, error) {
	if c.r.Header.Get("Ssp-InteractionID") == gpAmend {
		return rules.Plan{}, gpconnect.Amend(c.source(), c.variable("id"))
	}
	match := c.ifMatch()
	if version := sent.Text("meta.versionId"); c.GPConnectBodyVersion && !match.Sent && version != "" {
		match = rules.IfMatch{Sent: true, Versions: []string{version}}
	}
	return gpconnect.Cancel(c.source(), c.variable("id"), match, sent)
}
