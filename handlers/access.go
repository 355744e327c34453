package handlers

import (
	"cmp"
	"strings"
	"time"

	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
)

// authenticate verifies the token, works out the actor, and checks the scopes.
func (c *call) authenticate() (err error) {
	header := c.r.Header.Get("Authorization")
	if c.api.public() || header == "" && c.route.anonymous {
		return nil
	}
	scheme, raw, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return badToken("the Authorization header must be Bearer and a token; `raflag token` makes one")
	}
	trusted := c.UnsignedTokens || c.r.TLS != nil && len(c.r.TLS.VerifiedChains) > 0
	if c.token, err = c.Tokens.Verify(strings.TrimSpace(raw), trusted, c.Now()); err != nil {
		return badToken("%v", err)
	}

	identify := c.api.identify
	switch {
	case c.token.Origin == token.Local:
		identify = localActor
	case c.route.needsSystemScope():
		identify = clientActor
	}
	actor, err := identify(c)
	if err != nil {
		return err
	}
	// These go into stored resources.
	for _, name := range []string{actor.User, actor.Organisation, actor.System, c.token.JobRole} {
		if len(name) > 256 || !isPlainText(name) {
			return badToken("the token's identifier %s is too long, or is not plain text", schemas.Quote(name))
		}
	}
	if strings.Contains(c.token.JobRole, " ") {
		return badToken("the token's sds_job_role must be a code such as R0260")
	}
	c.actor = actor

	for _, scope := range c.route.scopes {
		if !c.hasScope(scope) {
			return rules.Refuse(rules.BadScope, "the token lacks the scope %s", scope)
		}
	}
	return nil
}

func (c *call) hasScope(scope string) bool {
	if strings.HasPrefix(scope, "system/") {
		return c.token.Has(scope)
	}
	return strings.HasSuffix(scope, ".read") && c.token.Has(systemRead) || c.api.permits(c, scope)
}

// wildcard returns the user scope that covers the same action on every type.
func wildcard(scope string) string {
	if strings.HasSuffix(scope, ".write") {
		return "user/*.write"
	}
	return "user/*.read"
}

// challenge is the WWW-Authenticate header of RFC 6750.
func (c *call) challenge() string {
	if c.r.Header.Get("Authorization") == "" {
		return `Bearer realm="raflag"`
	}
	return `Bearer realm="raflag", error="invalid_token"`
}

func badToken(format string, args ...any) error { return rules.Refuse(rules.BadToken, format, args...) }

// localActor reads a token that the server's own key signed.
func localActor(c *call) (rules.Actor, error) {
	return rules.Actor{User: c.token.User, Organisation: c.token.OrganizationText, System: c.token.System}, nil
}

// clientActor reads an OAuth access token, which must be signed.
func clientActor(c *call) (rules.Actor, error) {
	t := c.token
	client := cmp.Or(t.ClientID, t.AuthorizedParty, t.Subject)
	switch {
	case t.Origin == token.Unsigned:
		return rules.Actor{}, badToken("this route needs a signed token")
	case client == "":
		return rules.Actor{}, badToken("the token needs one of the claims client_id, azp and sub")
	}
	return rules.Actor{User: cmp.Or(t.Subject, client), System: client}, c.checkAudience()
}

func (c *call) checkAudience() error {
	if base := c.origin() + c.api.base; !c.token.AddressedTo(base) {
		return badToken("the token's aud must be %s, or a URL under it", schemas.Quote(base))
	}
	return nil
}

// nhsLifetime is how long a token that an NHS system mints may last.
const nhsLifetime = 5 * time.Minute

// checkNHSClaims checks the claims that all the NHS's APIs demand.
func (c *call) checkNHSClaims(dated bool) error {
	switch t := c.token; {
	case t.Issuer == "":
		return lacksClaim("iss")
	case t.Subject == "":
		return lacksClaim("sub")
	case t.Reason != "directcare":
		return badToken("the token's reason_for_request must be directcare")
	case !dated:
	case t.IssuedAt == nil:
		return lacksClaim("iat")
	case t.ExpiresAt == nil:
		return lacksClaim("exp")
	case !t.ExpiresAt.After(t.IssuedAt.Time) || t.ExpiresAt.Sub(t.IssuedAt.Time) > nhsLifetime:
		return badToken("the token's exp must be within five minutes after its iat")
	case t.IssuedAt.After(c.Now().Add(nhsLifetime)):
		// Clocks may differ, but a far iat must not stretch the lifetime.
		return badToken("the token's iat is in the future")
	}
	return nil
}

func lacksClaim(name string) error { return badToken("the token lacks the claim %s", name) }
