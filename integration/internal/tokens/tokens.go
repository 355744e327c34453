// Package tokens makes the JWTs that other issuers would.
package tokens

import (
	"maps"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/schemas/nhs"
)

// Claims are the contents of a token.
type Claims = jwt.MapClaims

// Changed returns claims with some replaced, or dropped where the value is nil.
func Changed(all, changes Claims) Claims {
	all = maps.Clone(all)
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	return all
}

// IssuedIn returns the dates of a token that is issued some seconds from now.
func IssuedIn(seconds, lifetime int64) Claims {
	at := time.Now().Unix() + seconds
	return Claims{"iat": at, "exp": at + lifetime}
}

// SpineClaims returns valid claims, as the Spine's clients send them.
func SpineClaims(audience string) Claims {
	return Changed(IssuedIn(0, 300), Claims{
		"iss": "https://issuer.example", "sub": nhs.RoleProfileSystem + "|999000000011", "aud": audience,
		"reason_for_request": "directcare", "scope": "user/*.read user/*.write",
		"requesting_system":       nhs.ASIDSystem + "|999000000012",
		"requesting_organization": nhs.OrganisationSystem + "|X99998",
		"requesting_user":         nhs.RoleProfileSystem + "|999000000011",
	})
}

// Signed returns a token that names the id of its key.
func Signed(t *testing.T, method jwt.SigningMethod, key any, kid string, c Claims) string {
	t.Helper()
	unsent := jwt.NewWithClaims(method, c)
	unsent.Header["kid"] = kid
	text, err := unsent.SignedString(key)
	require.NoError(t, err)
	return text
}

// Unsigned returns a token whose algorithm is "none".
func Unsigned(t *testing.T, c Claims) string {
	t.Helper()
	return Signed(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "", c)
}
