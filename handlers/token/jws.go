package token

import (
	"crypto"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/golang-jwt/jwt/v5"
)

const (
	maxLength = 16 << 10

	// skew is how far another system's clock may be from ours.
	skew = time.Minute
)

// lastNameWins accepts a repeated JSON member and uses its last value, as the
// RFCs for JWTs allow.
var lastNameWins = jsontext.AllowDuplicateNames(true)

// A jws is a JWT that has been taken apart, and is not yet to be believed.
type jws struct {
	claims        Claims
	method        jwt.SigningMethod
	keyID, keyURL string

	signed    string
	signature []byte
}

var parser = jwt.NewParser()

// parseJWS returns errors that complete "the token ...".
func parseJWS(raw string) (*jws, error) {
	if len(raw) > maxLength {
		return nil, fmt.Errorf("is over the limit of %d KiB", maxLength>>10)
	}
	var payload exactClaims
	parsed, _, err := parser.ParseUnverified(raw, &payload)
	if errors.Is(err, jwt.ErrTokenUnverifiable) {
		return nil, errors.New("has no alg that this server knows")
	}
	if err != nil {
		return nil, errors.New("is not a well-formed JWT, or a claim has the wrong type")
	}
	j := &jws{claims: payload.Claims, method: parsed.Method, signed: raw[:strings.LastIndexByte(raw, '.')], signature: parsed.Signature}

	if _, found := parsed.Header["crit"]; found { // RFC 7515, section 4.1.11
		return nil, errors.New("demands an extension (crit) that this server lacks")
	}
	for name, into := range map[string]*string{"kid": &j.keyID, "jku": &j.keyURL} {
		var isText bool
		*into, isText = parsed.Header[name].(string)
		if !isText && parsed.Header[name] != nil {
			return nil, fmt.Errorf("has a %s that is not a string", name)
		}
	}
	for _, date := range []*jwt.NumericDate{j.claims.ExpiresAt, j.claims.NotBefore, j.claims.IssuedAt} {
		// A number that overflows would turn the far future into the past.
		if date != nil && (date.Unix() < -1<<53 || date.Unix() > 1<<53) {
			return nil, errors.New("has a date that is out of range")
		}
	}
	return j, nil
}

func (j *jws) signedBy(key crypto.PublicKey) bool {
	return j.method.Verify(j.signed, j.signature, key) == nil
}

// exactClaims minds the case of names, as RFC 7519 does and encoding/json does
// not. Otherwise an issuer's unrelated claim "Scope" would grant access.
type exactClaims struct{ Claims }

func (c *exactClaims) UnmarshalJSON(text []byte) error {
	return json.Unmarshal(text, &c.Claims, lastNameWins, jsontext.AllowInvalidUTF8(true))
}

// checkDates allows some grace after the expiry. Its errors complete
// "the token ...".
func (c *Claims) checkDates(now time.Time, grace time.Duration) error {
	switch {
	case c.ExpiresAt != nil && !now.Before(c.ExpiresAt.Add(grace)):
		return errors.New("has expired")
	case c.NotBefore != nil && now.Add(skew).Before(c.NotBefore.Time):
		return errors.New("is not valid yet")
	}
	return nil
}
