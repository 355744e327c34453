// Package token makes and verifies bearer tokens. It settles who vouches for a
// token, whether it is in date, and what its scopes allow. What each API demands
// of the other claims is for its handlers to say.
package token

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"
)

// An Origin is who vouches for a token.
type Origin int

// The origins.
const (
	// Unsigned tokens are believed only because they came over a trusted
	// connection.
	Unsigned Origin = iota + 1
	// Local tokens are signed by the server's own [Key].
	Local
	// Issued tokens are signed by a key of the configured issuer.
	Issued
)

// A Token is a verified token. It may be shared, so it must not be changed.
type Token struct {
	Origin Origin
	Claims
	// OrganizationText is the claim requesting_organization, if that is a string.
	OrganizationText string
}

// Claims are those that any of the APIs reads.
type Claims struct {
	jwt.RegisteredClaims

	Scope          string `json:"scope"`
	RequestedScope string `json:"requested_scope"` // the appointment APIs' name for it
	Reason         string `json:"reason_for_request"`

	User    string `json:"requesting_user"`
	System  string `json:"requesting_system"`
	JobRole string `json:"sds_job_role"`

	// Organization is an identifier in the Reasonable Adjustments API. In the
	// appointment APIs it is a FHIR resource, like the two after it.
	Organization json.RawMessage `json:"requesting_organization"`
	Device       json.RawMessage `json:"requesting_device"`
	Practitioner json.RawMessage `json:"requesting_practitioner"`

	ClientID        string `json:"client_id"`
	AuthorizedParty string `json:"azp"`

	// Staff is as in [Grant].
	Staff bool `json:"raflag_staff"`
}

// Client returns the id of the registered client that signed in for the token,
// or "" if it came any other way.
func (t *Token) Client() string {
	if t.Origin != Local {
		return ""
	}
	return t.ClientID
}

// Has reports whether the token has a scope, spelt just so; see [Token.Allows].
// Anyone can write any scope into an unsigned token, so system scopes in one do
// not count.
func (t *Token) Has(scope string) bool {
	if t.Origin == Unsigned && strings.HasPrefix(scope, "system/") {
		return false
	}
	for granted := range strings.FieldsSeq(t.Scope) {
		if granted == scope {
			return true
		}
	}
	return false
}

// Requests reports whether requested_scope has a scope.
func (t *Token) Requests(scope string) bool {
	return slices.Contains(strings.Fields(t.RequestedScope), scope)
}

// AddressedTo reports whether the token's audience is a base URL or under it.
func (t *Token) AddressedTo(base string) bool {
	return slices.ContainsFunc(t.Audience, func(audience string) bool {
		rest, under := strings.CutPrefix(audience, base)
		return under && (rest == "" || rest[0] == '/') && !strings.Contains(rest, "/..")
	})
}
