package rest

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"raflag/handlers/internal/caller"
	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
)

// Credentials are all that may be used to tell who is calling.
type Credentials struct {
	Token  *token.Token // its signature and its dates have been checked
	Header http.Header  // of the request
	// Audience is the public address of the API's base.
	Audience string
	Now      time.Time
}

// An Identify checks the claims of a token, and returns whom it speaks for.
type Identify func(Credentials) (rules.Actor, error)

// authenticate verifies the call's token, and that it allows the request. An
// unsigned token needs mutual TLS, unless trustAll is set.
func authenticate(c *Call, tokens *token.Verifier, trustAll bool) (err error) {
	header := c.Request.Header.Get("Authorization")
	if c.API.Public() || header == "" && c.Route.Anonymous {
		return nil
	}
	scheme, raw, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return BadToken("the Authorization header must be Bearer and a token; `raflag token` makes one")
	}
	trusted := trustAll || c.Request.TLS != nil && len(c.Request.TLS.VerifiedChains) > 0
	c.Token, err = tokens.Verify(strings.TrimSpace(raw), trusted, c.Now())
	if errors.Is(err, token.ErrKeysUnavailable) {
		return rules.Refuse(rules.Unavailable, "%v", err)
	}
	if err != nil {
		return BadToken("%v", err)
	}
	return authorize(c)
}

// authorize works out whom the call's token speaks for, and asks the route's guard.
func authorize(c *Call) error {
	credentials := Credentials{Token: c.Token, Header: c.Request.Header, Audience: c.Base(), Now: c.Now()}
	actor, err := identifierOf(c.API, c.Route, c.Token)(credentials)
	if err == nil && c.API.AdjustActor != nil {
		actor, err = c.API.AdjustActor(credentials, actor)
	}
	if err != nil {
		return err
	}
	if err := checkNames(actor, c.Token.JobRole); err != nil {
		return err
	}
	c.Actor = actor
	if c.Token.Staff && !c.API.ServesStaff {
		return rules.Refuse(rules.BadScope, "the token of a staff sign-in does not work on this API")
	}
	if c.Route.Guard == nil {
		return nil
	}
	return c.Route.Guard.Admit(c.Token, c.Route)
}

// identifierOf picks the function that reads a token on a route.
func identifierOf(a *API, r *Route, t *token.Token) Identify {
	switch {
	case t.Client() != "", t.Origin == token.Local:
		return ownActor
	case r.Identify != nil:
		return r.Identify
	case r.forDataTeams():
		return ClientActor
	}
	return a.Identify
}

// checkNames refuses names that are not fit to go into stored resources.
func checkNames(actor rules.Actor, jobRole string) error {
	for _, name := range []string{actor.User, actor.Organisation, actor.System, jobRole} {
		if !IsIdentifier(name) {
			return BadToken("the token's identifier %s is too long, or is not plain text", schemas.Quote(name))
		}
	}
	if strings.Contains(jobRole, " ") {
		return BadToken("the token's sds_job_role must be a code such as R0260")
	}
	return nil
}

// LongestIdentifier is in bytes.
const LongestIdentifier = 256

// IsIdentifier reports whether a token may give a name for its user, organisation,
// system or job role.
func IsIdentifier(name string) bool { return len(name) <= LongestIdentifier && isPlainText(name) }

// challenge is the WWW-Authenticate header of RFC 6750, for a request's headers.
func challenge(header http.Header) string {
	if header.Get("Authorization") == "" {
		return `Bearer realm="raflag"`
	}
	return `Bearer realm="raflag", error="invalid_token"`
}

// ownActor reads a token that this server made.
func ownActor(c Credentials) (rules.Actor, error) {
	return rules.Actor{User: c.Token.User, Organisation: c.Token.OrganizationText, System: c.Token.System}, nil
}

// ClientActor reads an OAuth access token, which must be signed.
func ClientActor(c Credentials) (rules.Actor, error) {
	id := caller.Of(c.Token)
	switch {
	case c.Token.Origin == token.Unsigned:
		return rules.Actor{}, BadToken("this route needs a signed token")
	case id.Party == "":
		return rules.Actor{}, BadToken("the token needs one of the claims client_id, azp and sub")
	}
	return id.Actor(), c.CheckAudience()
}

// CheckAudience refuses a token that is not addressed to the API.
func (c Credentials) CheckAudience() error {
	if !c.Token.AddressedTo(c.Audience) {
		return BadToken("the token's aud must be %s, or a URL under it", schemas.Quote(c.Audience))
	}
	return nil
}

// BadToken refuses the token.
func BadToken(format string, args ...any) error { return rules.Refuse(rules.BadToken, format, args...) }

// LacksClaim refuses a token that lacks a claim.
func LacksClaim(name string) error { return BadToken("the token lacks the claim %s", name) }
