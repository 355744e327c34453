package token

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// SignInLifetime is how long a client's token lasts, and the longest that its
// assertion may.
const SignInLifetime = 5 * time.Minute

// An Assertion is a client's proof of who it is (RFC 7523).
type Assertion struct {
	Client, Organisation, System string
	// ID is its jti, which the caller must refuse to take from this client
	// again before Forget.
	ID     string
	Forget time.Time

	allowed string
	key     *Key
}

// Authenticate checks an assertion that was sent to the token endpoint at a URL.
// The error is fit for the sender, and is [ErrKeysUnavailable] if the assertion could
// not be judged. With it comes the Client that the assertion
// claims to be, for the log, if that is a registered one.
func (c *Clients) Authenticate(ctx context.Context, raw, endpoint string, now time.Time) (Assertion, error) {
	j, err := parseJWS(raw)
	if err != nil {
		return Assertion{}, fmt.Errorf("the assertion %w", err)
	}
	// One message for both, so that strangers cannot list the clients.
	unproven := errors.New("the assertion's iss is not a registered client, or no key of that client signed it: check its kid and alg, and any jku")
	entry := c.find(j.claims.Issuer)
	if entry == nil {
		return Assertion{}, unproven
	}
	claimed := Assertion{Client: entry.ID}
	if j.keyURL != "" && j.keyURL != entry.JWKSURI {
		return claimed, unproven
	}
	signed, err := entry.keys.clientSigned(ctx, j)
	if err != nil {
		return claimed, err
	}
	if !signed {
		return claimed, unproven
	}
	if err := checkAssertion(&j.claims, endpoint, now); err != nil {
		return claimed, fmt.Errorf("the assertion %w", err)
	}
	return Assertion{
		Client: entry.ID, Organisation: entry.Organisation, System: entry.System, allowed: entry.Scope, key: c.key,
		// One skew is the client's clock, and the other is another server's.
		ID: j.claims.ID, Forget: now.Add(SignInLifetime + 2*skew),
	}, nil
}

func checkAssertion(c *Claims, endpoint string, now time.Time) error {
	switch {
	case c.Subject != c.Issuer:
		return errors.New("must have the client's id as both iss and sub")
	case !slices.Contains(c.Audience, endpoint):
		return fmt.Errorf("must have %s as its aud", endpoint)
	case c.ID == "":
		return errors.New("lacks the claim jti")
	case c.ExpiresAt == nil:
		return errors.New("lacks the claim exp")
	case c.ExpiresAt.After(now.Add(SignInLifetime + skew)):
		return errors.New("must have an exp within five minutes from now")
	case c.IssuedAt != nil && c.IssuedAt.After(now.Add(skew)):
		return errors.New("has an iat in the future")
	}
	return c.checkDates(now, 0)
}

// ErrScope is why a client gets no token for the scopes that it asked for.
var ErrScope = errors.New("no token can be given for these scopes")

// Mint returns the client's token and its scopes: those of the asked that the
// client is allowed, or all its own if it asks for none.
func (a Assertion) Mint(asked string, now time.Time) (bearer, scope string, err error) {
	scope = a.allowed
	if wanted := strings.Fields(asked); len(wanted) > 0 {
		scope = strings.Join(narrow(wanted, strings.Fields(a.allowed)), " ")
	}
	switch {
	case scope == "":
		return "", "", fmt.Errorf("%w: the client is allowed only %s", ErrScope, a.allowed)
	case len(scope) > maxScopeLength:
		return "", "", fmt.Errorf("%w: they are over the limit of %d KiB", ErrScope, maxScopeLength>>10)
	}
	bearer, err = a.key.Mint(Grant{
		Scope: scope, Client: a.Client, User: a.Client, Organisation: a.Organisation, System: a.System, Lifetime: SignInLifetime,
	}, now)
	return bearer, scope, err
}
