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
	// ID is the assertion's jti. To stop replays, the caller must refuse the same
	// ID from the same client until the time Forget.
	ID     string
	Forget time.Time

	allowed string
	key     *Key
}

// Authenticate checks an assertion that was sent to the token endpoint at a
// URL. The error is fit for the sender, and is [ErrKeysUnavailable] if the
// assertion could not be judged. Even with an error, the result names the
// Client that the assertion claims to be, if that client is registered. That
// name is only for the log.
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
		// The skew counts twice: once for the client's clock, and once for the
		// clock of another server to which the assertion could be replayed.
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

// Mint returns a token for the client, and the token's scopes. These are the
// asked scopes, narrowed to what the client is allowed. A client that asks for
// none gets all that it is allowed.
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
