// Package adjustments serves the Reasonable Adjustments API (FHIR STU3).
package adjustments

import (
	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/subjects"
)

// API is the API at its own base path.
func API(k kit.Kit) *rest.API {
	return &rest.API{
		Name: "adjustments", Title: "Reasonable Adjustments", Base: "/STU3",
		Routes:      routes(k),
		Headers:     spine.Headers(k.ASID),
		Identify:    spine.Actor,
		ServesStaff: true,
		AdjustActor: spine.SessionUser,
		Subjects:    subjects.Finder{Store: k.Repository, Asked: noteAsked}.Note,
		Outcomes:    spine.Outcomes,
		Vital:       searches.NamesPatient,
		Prefers:     []rest.Preference{rest.PreferMinimal, rest.PreferOutcome},
	}
}

// GatewayAPI is the same API as NHS Digital's gateway presents it.
func GatewayAPI(k kit.Kit) *rest.API {
	a := API(k)
	a.Name, a.Title, a.Base = "gateway", "Reasonable Adjustments, at the gateway's address", "/reasonable-adjustment-flag/FHIR/STU3"
	a.Headers, a.Identify, a.Prefers = spine.GatewayHeaders(k.ASID), spine.GatewayActor, append(a.Prefers, rest.PreferAsync)
	return a
}
