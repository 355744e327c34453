package handlers

import (
	"cmp"
	"strings"

	"raflag/handlers/token"
	"raflag/rules"
)

// adjustmentsActor checks the claims that the Reasonable Adjustments guide
// makes mandatory.
func adjustmentsActor(c *call) (rules.Actor, error) {
	t := c.token
	fromGateway := c.api.base == gatewayBase && t.Origin == token.Unsigned && t.IssuedAt == nil && t.ExpiresAt == nil
	if err := cmp.Or(c.checkNHSClaims(!fromGateway), c.checkAudience()); err != nil {
		return rules.Actor{}, err
	}
	actor := rules.Actor{
		User:         identifierValue(t.User),
		Organisation: identifierValue(t.OrganizationText),
		System:       identifierValue(t.System),
	}
	switch "" {
	case actor.User:
		return actor, lacksClaim("requesting_user")
	case actor.Organisation:
		return actor, lacksClaim("requesting_organization")
	case actor.System:
		return actor, lacksClaim("requesting_system")
	}
	return actor, nil
}

// identifierValue reads "https://fhir.nhs.uk/Id/kind|value", or a bare value.
func identifierValue(identifier string) string {
	return strings.TrimSpace(identifier[strings.LastIndexByte(identifier, '|')+1:])
}

func adjustmentsScope(c *call, scope string) bool {
	// The guide prints that one scope without its action.
	return c.token.Has(scope) || c.token.Has(wildcard(scope)) || scope == "user/Condition.read" && c.token.Has("user/Condition")
}
