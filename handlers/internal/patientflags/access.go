package patientflags

import (
	"cmp"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/handlers/token"
	"raflag/rules"
	"raflag/rules/adjustments"
)

// guideScope is the one scope that the guide names. It allows every read.
const guideScope = "patient/PatientFlag.read"

// scopes guards every route. What a request needs depends on the stored types that it
// turns out to read or write, so each route calls [demand] once it knows them.
var scopes = rest.PerType{
	Read: spine.UserScopes.Read, Write: spine.UserScopes.Write, AnyRead: guideScope,
	Note: "The patient Flag counts as a Consent",
}

// actor reads a token of the STU3 gateway, or any signed OAuth access token.
func actor(c rest.Credentials) (rules.Actor, error) {
	t := c.Token
	if t.Origin == token.Unsigned || t.Reason != "" {
		return spine.GatewayActor(c)
	}
	actor, err := rest.ClientActor(c)
	// STU3's Provenance must name an organisation.
	actor.Organisation = cmp.Or(actor.Organisation, "unknown")
	return actor, err
}

// demand refuses a token that lacks the STU3 scope for an interaction on any of
// the stored types.
func demand(c *rest.Call, interaction rest.Interaction, types ...string) error {
	return scopes.Demand(c.Token, interaction, types...)
}

var (
	// shownTypes are the stored types that R4 shows.
	shownTypes = adjustments.TypesWhere(func(t adjustments.RecordType) bool { return t.R4 != "" })
	// itemTypes are those of them that it shows under their own names, as items.
	itemTypes = adjustments.TypesWhere(func(t adjustments.RecordType) bool { return t.R4 == t.Name })
)

// storedTypes returns those that an R4 resource may be stored as.
func storedTypes(resourceType string) []string {
	stored := adjustments.TypesWhere(func(t adjustments.RecordType) bool { return t.R4 == resourceType })
	if len(stored) == 0 { // it is not a type that R4 shows, and so is guarded as itself
		return []string{resourceType}
	}
	return stored
}

// demandAny is for a request whose stored type is not known.
func demandAny(c *rest.Call, interaction rest.Interaction, resourceTypes ...string) (err error) {
	for _, resourceType := range resourceTypes {
		for _, storedType := range storedTypes(resourceType) {
			if err = demand(c, interaction, storedType); err == nil {
				return nil
			}
		}
	}
	return err
}

// linkable returns the types of item that the token may read, and so whose ids
// it may see in a patient Flag's links.
func linkable(c *rest.Call) (types []string) {
	for _, resourceType := range itemTypes {
		if demand(c, rest.Read, resourceType) == nil {
			types = append(types, resourceType)
		}
	}
	return types
}
