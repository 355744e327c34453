// Package patientflags serves the Patient Flags API (FHIR R4).
package patientflags

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/rules"
	"raflag/rules/patientflags"
	"raflag/schemas"
)

// API returns the API.
func API() *rest.API {
	return &rest.API{
		Name: "patientflags", Title: "Patient Flags", Base: "/patient-flags-api/FHIR/R4", Release: schemas.R4,
		Routes:      routes(),
		Supported:   patientflags.Profiles,
		CurrentOnly: true,
		Headers:     spine.GatewayHeaders(),
		Identify:    actor,
		Outcomes:    outcomes,
		Vital:       patientflags.MayNameKind,
		Prefers:     []rest.Preference{rest.PreferMinimal, rest.PreferOutcome, preferResource},
	}
}

// bundleLimit is that of a Bundle at the base, in bytes.
const bundleLimit = 4 << 20

var (
	codeParameter   = rest.Parameter{Name: "code", Kind: "token", About: "NRAF, or national-reasonable-adjustment-flag. Any other kind of flag is refused"}
	reasonParameter = rest.Parameter{Name: "reason", Kind: "string", About: "Why it is removed: free text, or a code such as NoLongerRequired or PatientDissent"}
)

// routes lists no scopes, since those depend on what a request turns out to read
// or write. See [demand].
func routes() []rest.Route {
	metadata := rest.MetadataRoute()
	metadata.Anonymous = true
	routes := slices.Concat(recordRoutes(), itemRoutes("Flag"), itemRoutes("Condition"),
		[]rest.Route{searchRoute("Flag"), rest.BundleRoute(transact)})
	for i := range routes {
		routes[i].ScopeNote = scopeNote
	}
	return append(routes, metadata)
}

const scopeNote = "those of each type that it reads or writes, such as `user/Flag.read`. The patient Flag counts as a Consent. `" + string(guideScope) + "` allows any read"

// recordRoutes are unlisted, since PatientFlag is no resource type of FHIR's.
func recordRoutes() []rest.Route {
	routes := []rest.Route{searchRoute("PatientFlag"), validateRoute("PatientFlag", "Flag", "Bundle"), {
		Method: http.MethodPost, Path: "/PatientFlag", Summary: "Create a record or merge into it, from a transaction Bundle or a patient Flag",
		Resource: "Flag", Interaction: rest.Create, Takes: []string{"Bundle", "Flag"}, BodyLimit: bundleLimit, Serve: createRecord,
	}, {
		Method: http.MethodDelete, Path: "/PatientFlag", Summary: "Remove a patient's whole record",
		Resource: "Flag", Interaction: rest.Delete, Versioned: true, Serve: removeRecord,
		Parameters: []rest.Parameter{rest.PatientParameter, codeParameter, reasonParameter},
	}}
	for i := range routes {
		routes[i].Unlisted = true
	}
	return routes
}

func searchRoute(path string) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: "/" + path, Summary: "Search for patient Flags, or with code for whole records (at /PatientFlag or /Flag)",
		Resource: "Flag", Interaction: rest.Search, Serve: search,
		Parameters: []rest.Parameter{rest.PatientsParameter, codeParameter, {Name: "_count", Kind: "number", About: "Ignored: results are not paged"}},
	}
}

func itemRoutes(resourceType string) []rest.Route {
	path := "/" + resourceType
	return []rest.Route{validateRoute(resourceType, resourceType), {
		Method: http.MethodGet, Path: path + "/{id}", Summary: "Read one " + resourceType,
		Resource: resourceType, Interaction: rest.Read, Serve: read,
	}, {
		Method: http.MethodPost, Path: path, Summary: "Add a " + resourceType + " to the record, or its notes to an identical one",
		Resource: resourceType, Interaction: rest.Create, Takes: []string{resourceType}, Serve: createItem,
	}, {
		Method: http.MethodDelete, Path: path + "/{id}", Summary: "Remove a " + resourceType,
		Resource: resourceType, Interaction: rest.Delete, Versioned: true, Serve: removeItem, Parameters: []rest.Parameter{reasonParameter},
	}}
}

// The guide gives no statuses. Where it can, this table follows the NHS's R4
// guide for FGM flags.
var outcomes = rest.Dialect{System: "https://fhir.nhs.uk/CodeSystem/England-SpineErrorOrWarningCode", Codes: dialect(map[rest.Code][]rules.Reason{
	rest.As(400, "INVALID_SEARCH_DATA", "invalid"): {rules.BadParameter, rules.MissingParameter, rules.BadNHSNumber, rules.BadSystem},
	rest.As(400, "PRECONDITION_FAILED", "invalid"): {rules.BadHeader, rules.NoVersion},
	rest.As(400, "INVALID_VALUE", "invalid"):       {patientflags.BadSubject},
	rest.As(400, "UNSUPPORTED_VALUE", "invalid"):   {patientflags.Unsupported},
	rest.As(400, "VALIDATION_ERROR", "invalid"): {
		rules.BadRequest, rules.Malformed, rules.BadStructure, rules.Invalid, rules.Breach, rules.NoReason, rules.BrokenReference,
		rules.NotAllowed, rules.Duplicate, rules.RequestReused, rules.NoConsent, rules.Ambiguous,
	},
	rest.As(401, "ACCESS_DENIED", "login"):                  {rules.BadToken, rules.BadClaim},
	rest.As(403, "ACCESS_DENIED", "forbidden"):              {rules.BadScope},
	rest.As(404, "RESOURCE_NOT_FOUND", "not-found"):         {rules.NotFound, rules.NoPatient},
	rest.As(404, "UNSUPPORTED_SERVICE", "not-supported"):    {rules.NoRoute, rules.NotImplemented},
	rest.As(405, "UNSUPPORTED_SERVICE", "not-supported"):    {rules.WrongMethod},
	rest.As(408, "FAILURE_TO_PROCESS_MESSAGE", "timeout"):   {rules.TooSlow},
	rest.As(410, "RESOURCE_NOT_FOUND", "deleted"):           {rules.Gone},
	rest.As(412, "RESOURCE_VERSION_MISMATCH", "conflict"):   {rules.Stale},
	rest.As(413, "VALIDATION_ERROR", "too-long"):            {rules.TooLarge},
	rest.As(415, "UNSUPPORTED_SERVICE", "not-supported"):    {rules.UnsupportedMedia},
	rest.As(500, "FAILURE_TO_PROCESS_MESSAGE", "exception"): {rules.Fault},
	rest.As(503, "FAILURE_TO_PROCESS_MESSAGE", "transient"): {rules.Unavailable},
})}

// dialect keeps the STU3 API's row for any reason that the table lacks.
func dialect(table map[rest.Code][]rules.Reason) rest.Codes {
	codes := rest.Codes{}
	for code, reasons := range table {
		for _, reason := range reasons {
			codes[reason] = code
		}
	}
	return spine.Outcomes.Codes.With(codes)
}
