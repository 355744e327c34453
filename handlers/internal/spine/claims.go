// Package spine holds what the NHS's APIs have in common: the claims of their
// tokens, their headers and their error codes.
package spine

import (
	"cmp"
	"time"

	"raflag/handlers/internal/caller"
	"raflag/handlers/internal/rest"
	"raflag/handlers/token"
	"raflag/rules"
)

// TokenLifetime is how long a token that an NHS system mints may last.
const TokenLifetime = 5 * time.Minute

// CheckClaims checks the claims that all the NHS's APIs demand, with or without
// the dates.
func CheckClaims(c rest.Credentials, dated bool) error {
	switch t := c.Token; {
	case t.Issuer == "":
		return rest.LacksClaim("iss")
	case t.Subject == "":
		return rest.LacksClaim("sub")
	case t.Reason != "directcare":
		return rest.BadToken("the token's reason_for_request must be directcare")
	case !dated:
	case t.IssuedAt == nil:
		return rest.LacksClaim("iat")
	case t.ExpiresAt == nil:
		return rest.LacksClaim("exp")
	case !t.ExpiresAt.After(t.IssuedAt.Time) || t.ExpiresAt.Sub(t.IssuedAt.Time) > TokenLifetime:
		return rest.BadToken("the token's exp must be within five minutes after its iat")
	case t.IssuedAt.After(c.Now.Add(TokenLifetime)):
		// Clocks may differ a little, but an iat far in the future would make the
		// token valid for longer than TokenLifetime.
		return rest.BadToken("the token's iat is in the future")
	}
	return nil
}

// Actor reads a token of the Reasonable Adjustments guide.
func Actor(c rest.Credentials) (rules.Actor, error) { return actor(c, true) }

// GatewayActor is [Actor] behind NHS Digital's gateway, whose own tokens are
// unsigned and have no dates.
func GatewayActor(c rest.Credentials) (rules.Actor, error) {
	t := c.Token
	return actor(c, t.Origin != token.Unsigned || t.IssuedAt != nil || t.ExpiresAt != nil)
}

func actor(c rest.Credentials, dated bool) (rules.Actor, error) {
	t := c.Token
	if err := cmp.Or(CheckClaims(c, dated), c.CheckAudience()); err != nil {
		return rules.Actor{}, err
	}
	actor := rules.Actor{
		User:         IdentifierValue(t.User),
		Organisation: IdentifierValue(t.OrganizationText),
		System:       IdentifierValue(t.System),
	}
	switch "" {
	case actor.User:
		return actor, rest.LacksClaim("requesting_user")
	case actor.Organisation:
		return actor, rest.LacksClaim("requesting_organization")
	case actor.System:
		return actor, rest.LacksClaim("requesting_system")
	}
	return actor, nil
}

// SessionUser is a [rest.API.AdjustActor]. The token of a client that has signed in
// names no person, so such a client may name one in a header.
func SessionUser(c rest.Credentials, actor rules.Actor) (rules.Actor, error) {
	if c.Token.Client() == "" {
		return actor, nil
	}
	actor.User = cmp.Or(c.Header.Get(sessionUser.Name), actor.User)
	return actor, sessionUser.Check(c.Header)
}

// IdentifierValue reads "https://fhir.nhs.uk/Id/kind|value", or a bare value.
func IdentifierValue(identifier string) string { return caller.IdentifierValue(identifier) }

// UserScopes are those of a user who reads or writes the resources of one patient.
var UserScopes = rest.PerType{Read: "user/{type}.read", Write: "user/{type}.write"}

// ReadScope returns the scope that reading a resource type needs.
func ReadScope(resourceType string) rest.Scope { return UserScopes.Scope(rest.Read, resourceType) }

// WriteScope returns the scope that writing a resource type needs.
func WriteScope(resourceType string) rest.Scope { return UserScopes.Scope(rest.Update, resourceType) }
