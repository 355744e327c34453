// Package adjustments serves the Reasonable Adjustments API (FHIR STU3).
package adjustments

import (
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/rules/adjustments"
)

// API is the API at its own base path.
func API() *rest.API {
	return &rest.API{
		Name: "adjustments", Title: "Reasonable Adjustments", Base: "/STU3",
		Routes:   routes(),
		Profiles: adjustments.ProfileOf,
		Headers:  spine.Headers(),
		Identify: spine.Actor,
		Subjects: subjects,
		Outcomes: spine.Outcomes,
		Prefers:  []rest.Preference{rest.PreferMinimal, rest.PreferOutcome},
	}
}

// GatewayAPI is the same API as NHS Digital's gateway presents it.
func GatewayAPI() *rest.API {
	a := API()
	a.Name, a.Title, a.Base = "gateway", "Reasonable Adjustments, at the gateway's address", "/reasonable-adjustment-flag/FHIR/STU3"
	a.Headers, a.Identify, a.Prefers = spine.GatewayHeaders(), spine.GatewayActor, append(a.Prefers, rest.PreferAsync)
	return a
}
