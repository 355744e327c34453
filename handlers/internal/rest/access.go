package rest

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"raflag/handlers/internal/caller"
	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
)

// TokenPath is where registered clients sign in.
const TokenPath = "/oauth2/token" //nolint:gosec // it is no secret

// authenticate verifies the token, and that it allows the request.
func (c *Call) authenticate() (err error) {
	header := c.Request.Header.Get("Authorization")
	if c.API.public() || header == "" && c.Route.Anonymous {
		return nil
	}
	scheme, raw, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return BadToken("the Authorization header must be Bearer and a token; `raflag token` makes one")
	}
	trusted := c.UnsignedTokens || c.Request.TLS != nil && len(c.Request.TLS.VerifiedChains) > 0
	c.Token, err = c.Tokens.Verify(strings.TrimSpace(raw), trusted, c.Now())
	if errors.Is(err, token.ErrKeysUnavailable) {
		return rules.Refuse(rules.Unavailable, "%v", err)
	}
	if err != nil {
		return BadToken("%v", err)
	}
	return c.authorize()
}

// authorize works out the actor that the token speaks for on the route, and
// checks the route's scopes.
func (c *Call) authorize() error {
	identify := c.API.Identify
	switch {
	case c.Token.Client() != "":
		identify = signedInActor
	case c.Token.Origin == token.Local:
		identify = localActor
	case c.Route.Identify != nil:
		identify = c.Route.Identify
	case c.Route.needsSystemScope():
		identify = ClientActor
	}
	actor, err := identify(c)
	if err != nil {
		return err
	}
	for _, name := range []string{actor.User, actor.Organisation, actor.System, c.Token.JobRole} {
		if !IsIdentifier(name) {
			return BadToken("the token's identifier %s is too long, or is not plain text", schemas.Quote(name))
		}
	}
	if strings.Contains(c.Token.JobRole, " ") {
		return BadToken("the token's sds_job_role must be a code such as R0260")
	}
	c.Actor = actor
	for _, scope := range c.Route.Scopes {
		if !c.permitsRoute(scope) {
			return lacksScope(scope)
		}
	}
	return nil
}

// LongestIdentifier is in bytes.
const LongestIdentifier = 256

// IsIdentifier reports whether a token may give a name for its user, organisation,
// system or job role. Such names go into stored resources.
func IsIdentifier(name string) bool { return len(name) <= LongestIdentifier && isPlainText(name) }

// permitsRoute lets a part of a scope do, if it is the part that the route uses.
func (c *Call) permitsRoute(scope Scope) bool {
	switch {
	case c.Route.ExactScopes:
		return c.Token.Has(string(scope))
	case c.Route.Path == "/metadata" && c.Token.Client() != "": // SMART has no scope for it
		return true
	}
	return c.allows(scope, c.Route.Interaction, c.Route.Resource)
}

func (c *Call) allows(scope Scope, i Interaction, resourceType string) bool {
	return c.Token.AllowsInteraction(string(scope), string(i), resourceType)
}

func lacksScope(scope Scope) error {
	return rules.Refuse(rules.BadScope, "the token lacks the scope %s", scope)
}

// Demand refuses a token that lacks any of the scopes.
func (c *Call) Demand(scopes ...Scope) error {
	for _, scope := range scopes {
		if !c.May(scope) {
			return lacksScope(scope)
		}
	}
	return nil
}

// May reports whether the token has a scope, or one that covers it.
func (c *Call) May(scope Scope) bool { return c.Token.Allows(string(scope)) }

// Has reports whether the token has just that scope.
func (c *Call) Has(scope Scope) bool { return c.Token.Has(string(scope)) }

// MayLearn reports whether the reply to a write may tell of the stored resources
// of a type. An unsigned token could have given itself the scope to read them.
func (c *Call) MayLearn(resourceType string) bool {
	if c.Token == nil {
		return false
	}
	scopes, readable := c.API.readScopes[resourceType]
	return c.Token.Origin == token.Unsigned || readable && !slices.ContainsFunc(scopes, func(scope Scope) bool {
		return !c.allows(scope, Read, resourceType) || !c.allows(scope, Search, resourceType)
	})
}

// challenge is the WWW-Authenticate header of RFC 6750.
func (c *Call) challenge() string {
	if c.Request.Header.Get("Authorization") == "" {
		return `Bearer realm="raflag"`
	}
	return `Bearer realm="raflag", error="invalid_token"`
}

// BadToken refuses the token.
func BadToken(format string, args ...any) error { return rules.Refuse(rules.BadToken, format, args...) }

// localActor reads a token that the server's own key signed.
func localActor(c *Call) (rules.Actor, error) {
	return rules.Actor{User: c.Token.User, Organisation: c.Token.OrganizationText, System: c.Token.System}, nil
}

// sessionUser is the header in which a system that has signed in may name its user.
var sessionUser = NumberHeader("NHSD-Session-URID")

// signedInActor reads a token that a registered client got by signing in.
func signedInActor(c *Call) (rules.Actor, error) {
	actor, err := localActor(c)
	actor.User = cmp.Or(c.Request.Header.Get(sessionUser.Name), actor.User)
	if c.API.ClientsAreSystems {
		actor.System = c.Token.Client()
	}
	return actor, cmp.Or(err, c.checkHeader(sessionUser))
}

// ClientActor reads an OAuth access token, which must be signed.
func ClientActor(c *Call) (rules.Actor, error) {
	t := c.Token
	id := caller.Of(t)
	switch {
	case t.Origin == token.Unsigned:
		return rules.Actor{}, BadToken("this route needs a signed token")
	case id.Party == "":
		return rules.Actor{}, BadToken("the token needs one of the claims client_id, azp and sub")
	}
	if c.API.ClientsAreSystems {
		return rules.Actor{User: id.Subject, System: id.Party}, c.CheckAudience()
	}
	return id.Actor(), c.CheckAudience()
}

// CheckAudience refuses a token that is not addressed to the API.
func (c *Call) CheckAudience() error {
	if base := c.Origin() + c.API.Base; !c.Token.AddressedTo(base) {
		return BadToken("the token's aud must be %s, or a URL under it", schemas.Quote(base))
	}
	return nil
}

// LacksClaim refuses a token that lacks a claim.
func LacksClaim(name string) error { return BadToken("the token lacks the claim %s", name) }
