// Package patientflags serves the Patient Flags API (FHIR R4).
package patientflags

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/subjects"
	"raflag/rules"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// API returns the API.
func API(k kit.Kit) *rest.API {
	return &rest.API{
		Name: "patientflags", Title: "Patient Flags", Base: "/patient-flags-api/FHIR/R4", Release: schemas.R4,
		Routes:      routes(k),
		Headers:     spine.GatewayHeaders(k.ASID),
		Identify:    actor,
		AdjustActor: spine.SessionUser,
		Subjects:    subjects.Finder{Store: k.Repository}.Note,
		Outcomes:    outcomes,
		Vital:       vital,
		Prefers:     []rest.Preference{rest.PreferMinimal, rest.PreferOutcome, preferResource},
	}
}

// vital picks out the parameters that name a patient or a kind of flag. Even a
// lenient search must not ignore those.
func vital(c *rest.Call, name string) bool {
	return searches.NamesPatient(c, name) || patientflags.MayNameKind(name, c.Query[name])
}

var (
	codeParameter   = rest.Parameter{Name: "code", Kind: "token", About: "NRAF, or national-reasonable-adjustment-flag. Any other kind of flag is refused"}
	reasonParameter = rest.Parameter{Name: "reason", Kind: "string", About: "Why it is removed: free text, or a code such as NoLongerRequired or PatientDissent"}
)

func routes(k kit.Kit) []rest.Route {
	r, w := reader{k.Repository, k.Records}, writer{k.Repository, k.Bundles}
	routes := slices.Concat(recordRoutes(r, w), itemRoutes(r, w, "Flag"), itemRoutes(r, w, "Condition"),
		[]rest.Route{searchRoute(r, "Flag"), k.Bundles.Route(w.transact)})
	for i := range routes {
		routes[i].Guard = scopes
	}
	metadata := k.Describer.Metadata(patientflags.Profiles)
	metadata.Anonymous = true
	return append(routes, metadata)
}

// recordRoutes are unlisted, since PatientFlag is no resource type of FHIR's.
func recordRoutes(r reader, w writer) []rest.Route {
	routes := []rest.Route{searchRoute(r, "PatientFlag"), validateRoute("PatientFlag", "Flag", "Bundle"), conditional(rest.Route{
		Method: http.MethodPost, Path: "/PatientFlag", Summary: "Create a record or merge into it, from a transaction Bundle or a patient Flag",
		Resource: "Flag", Interaction: rest.Create, Takes: []string{"Bundle", "Flag"}, BodyLimit: bundles.MaxBytes, Serve: w.createRecord,
	}), {
		Method: http.MethodDelete, Path: "/PatientFlag", Summary: "Remove a patient's whole record",
		Resource: "Flag", Interaction: rest.Delete, Conditions: rest.VersionOptional, Serve: w.removeRecord,
		Parameters: []rest.Parameter{searches.PatientParameter, codeParameter, reasonParameter},
	}}
	for i := range routes {
		routes[i].Unlisted = true
	}
	return routes
}

func searchRoute(r reader, path string) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: "/" + path, Summary: "Search for patient Flags, or with code for whole records (at /PatientFlag or /Flag)",
		Resource: "Flag", Interaction: rest.Search, Serve: r.search,
		Parameters: []rest.Parameter{searches.PatientsParameter, codeParameter, {Name: "_count", Kind: "number", About: "Ignored: results are not paged"}},
	}
}

func itemRoutes(r reader, w writer, resourceType string) []rest.Route {
	path := "/" + resourceType
	return []rest.Route{validateRoute(resourceType, resourceType), {
		Method: http.MethodGet, Path: path + "/{id}", Summary: "Read one " + resourceType,
		Resource: resourceType, Interaction: rest.Read, Serve: r.read,
	}, conditional(rest.Route{
		Method: http.MethodPost, Path: path, Summary: "Add a " + resourceType + " to the record, or its notes to an identical one",
		Resource: resourceType, Interaction: rest.Create, Takes: []string{resourceType}, Serve: w.createItem,
	}), {
		Method: http.MethodDelete, Path: path + "/{id}", Summary: "Remove a " + resourceType,
		Resource: resourceType, Interaction: rest.Delete, Conditions: rest.VersionOptional, Serve: w.removeItem, Parameters: []rest.Parameter{reasonParameter},
	}}
}

// The guide gives no statuses. Where it can, this table follows the NHS's R4
// guide for FGM flags.
var outcomes = rest.Dialect{System: "https://fhir.nhs.uk/CodeSystem/England-SpineErrorOrWarningCode", Display: nhs.SpineDisplay, Codes: dialect(map[rest.Code][]rules.Reason{
	rest.As(400, "INVALID_SEARCH_DATA", "invalid"): {rules.BadParameter, rules.MissingParameter, rules.BadNHSNumber, rules.BadSystem},
	rest.As(400, "PRECONDITION_FAILED", "invalid"): {rules.BadHeader, rules.NoVersion},
	rest.As(400, "INVALID_VALUE", "invalid"):       {patientflags.BadSubject},
	rest.As(400, "UNSUPPORTED_VALUE", "invalid"):   {patientflags.Unsupported},
	rest.As(400, "VALIDATION_ERROR", "invalid"): {
		rules.BadRequest, rules.Malformed, rules.BadStructure, rules.Invalid, rules.Breach, rules.NoReason, rules.BrokenReference,
		rules.NotAllowed, rules.Duplicate, rules.RequestReused, rules.NoConsent,
	},
	rest.As(401, "ACCESS_DENIED", "login"):                  {rules.BadToken, rules.BadClaim},
	rest.As(403, "ACCESS_DENIED", "forbidden"):              {rules.BadScope},
	rest.As(404, "RESOURCE_NOT_FOUND", "not-found"):         {rules.NotFound, rules.NoPatient},
	rest.As(404, "UNSUPPORTED_SERVICE", "not-supported"):    {rules.NoRoute, rules.NotImplemented},
	rest.As(405, "UNSUPPORTED_SERVICE", "not-supported"):    {rules.WrongMethod},
	rest.As(408, "FAILURE_TO_PROCESS_MESSAGE", "timeout"):   {rules.TooSlow},
	rest.As(410, "RESOURCE_NOT_FOUND", "deleted"):           {rules.Gone},
	rest.As(412, "RESOURCE_VERSION_MISMATCH", "conflict"):   {rules.Stale},
	rest.As(412, "PRECONDITION_FAILED", "duplicate"):        {rules.Ambiguous},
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
