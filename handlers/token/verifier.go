package token

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	maxLength = 16 << 10

	// Checking a signature costs more than serving a read, so a verdict is kept
	// for a while. This bounds how long a withdrawn key outlives its withdrawal.
	verdictLifetime = time.Minute
	verdicts        = 4096
)

// algorithms leaves out HMAC, with which a public key could serve as a secret.
var algorithms = []string{
	"none", "ES256", "ES384", "ES512", "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "EdDSA",
}

// A Verifier checks tokens.
type Verifier struct {
	local  *Key
	issuer string
	keys   keyfunc.Keyfunc // nil if there is no issuer
	seen   *lru.Cache[string, verdict]
}

type verdict struct {
	token *Token
	at    time.Time
}

// NewVerifier trusts the local key and, if jwks names a file or a URL, the
// issuer's keys in it. Keys from a URL are refreshed until ctx ends.
func NewVerifier(ctx context.Context, local *Key, jwks, issuer string) (*Verifier, error) {
	seen, err := lru.New[string, verdict](verdicts)
	if err != nil {
		return nil, err
	}
	v := &Verifier{local: local, issuer: issuer, seen: seen}
	if jwks != "" {
		if v.keys, err = loadKeys(ctx, jwks); err != nil {
			return nil, fmt.Errorf("read the JWKS %s: %w", jwks, err)
		}
	}
	return v, nil
}

func loadKeys(ctx context.Context, source string) (keyfunc.Keyfunc, error) {
	if strings.HasPrefix(source, "https://") || strings.HasPrefix(source, "http://") {
		return keyfunc.NewDefaultOverrideCtx(ctx, []string{source}, keyfunc.Override{
			NoErrorReturnFirstHTTPReq: new(false),
			HTTPTimeout:               5 * time.Second,
			RefreshInterval:           10 * time.Minute,
			RateLimitWaitMax:          time.Second,
		})
	}
	text, err := os.ReadFile(source) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, err
	}
	return keyfunc.NewJWKSetJSON(text)
}

// Verify checks a token's signature and its dates. An unsigned one passes only
// if the connection is trusted. The error is fit for the sender.
//
// A token with no expiry passes if it is unsigned, as the NHS gateway's are.
// The caller must check that, and the audience of any token that is not Local.
func (v *Verifier) Verify(raw string, trusted bool, now time.Time) (*Token, error) {
	if len(raw) > maxLength {
		return nil, fmt.Errorf("the token is over the limit of %d KiB", maxLength>>10)
	}
	known, ok := v.seen.Get(raw)
	if !ok || now.Sub(known.at) > verdictLifetime {
		t, err := v.parse(raw)
		if err != nil {
			return nil, err
		}
		known = verdict{t, now}
		if t.Origin != Unsigned { // so that strangers cannot fill the cache
			v.seen.Add(raw, known)
		}
	}

	switch t := known.token; {
	case t.Origin == Unsigned && !trusted:
		return nil, errors.New("an unsigned token is accepted only over mutual TLS")
	case t.ExpiresAt != nil && !now.Before(t.ExpiresAt.Time):
		return nil, errors.New("the token has expired")
	case t.NotBefore != nil && now.Before(t.NotBefore.Time):
		return nil, errors.New("the token is not valid yet")
	default:
		return t, nil
	}
}

var parser = jwt.NewParser(jwt.WithValidMethods(algorithms), jwt.WithoutClaimsValidation())

func (v *Verifier) parse(raw string) (*Token, error) {
	t := &Token{}
	_, err := parser.ParseWithClaims(raw, &t.Claims, func(parsed *jwt.Token) (any, error) {
		switch {
		case parsed.Method == jwt.SigningMethodNone:
			t.Origin = Unsigned
			return jwt.UnsafeAllowNoneSignatureType, nil
		case parsed.Header["kid"] == v.local.id && parsed.Method == jwt.SigningMethodES256:
			t.Origin = Local
			return &v.local.private.PublicKey, nil
		case v.keys != nil:
			t.Origin = Issued
			return v.keys.Keyfunc(parsed)
		}
		return nil, jwt.ErrInvalidKey
	})
	switch {
	case errors.Is(err, jwt.ErrTokenMalformed):
		return nil, errors.New("the token is not a well-formed JWT, or a claim has the wrong type")
	case err != nil:
		return nil, errors.New("the token is not signed by a key that this server trusts")
	case t.Origin != Unsigned && t.ExpiresAt == nil:
		return nil, errors.New("the token lacks the claim exp")
	case t.Origin == Local && !slices.Contains(t.Audience, localName):
		return nil, errors.New("the token's aud must be " + localName)
	case t.Origin == Issued && t.Issuer != v.issuer:
		return nil, errors.New("the token's iss is not the issuer that this server trusts")
	}
	_ = json.Unmarshal(t.Organization, &t.OrganizationText) // it may well be a resource, or absent
	return t, nil
}
