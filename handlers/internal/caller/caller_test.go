package caller_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/caller"
	"raflag/handlers/token"
)

type edit = func(*token.Token)

// holder returns a supplier's issued token, with some changes.
func holder(edits ...edit) *token.Token {
	t := &token.Token{Origin: token.Issued, OrganizationText: "https://fhir.nhs.uk/Id/ods-organization-code|X99999"}
	t.Subject, t.User, t.System, t.Scope = "supplier", "1", "9", "system/*.read"
	for _, apply := range edits {
		apply(t)
	}
	return t
}

func local(t *token.Token)     { t.Origin, t.OrganizationText = token.Local, "X99999" }
func otherUser(t *token.Token) { t.User = "2" }
func userScope(t *token.Token) { t.Scope = "user/Flag.read" }
func client(id string) edit    { return func(t *token.Token) { t.ClientID = id } }

func TestWhoIsTheSameCaller(t *testing.T) {
	for name, c := range map[string]struct {
		a, b *token.Token
		same bool
	}{
		"one user's two tokens":           {holder(local), holder(local), true},
		"two users":                       {holder(local), holder(local, otherUser), false},
		"a client's two users":            {holder(local, client("ward")), holder(local, client("ward"), otherUser), true},
		"two clients":                     {holder(local, client("ward")), holder(local, client("clinic")), false},
		"a client, and its user's token":  {holder(local, client("ward")), holder(local), false},
		"an issuer that names our user":   {holder(local), holder(), false},
		"an issuer that names our client": {holder(local, client("ward")), holder(client("ward")), false},

		"issued, with other scopes":      {holder(), holder(userScope), true},
		"issued, with a bare ODS code":   {holder(), holder(func(t *token.Token) { t.OrganizationText = "X99999" }), true},
		"issued to another user":         {holder(), holder(otherUser), false},
		"issued to another organisation": {holder(), holder(func(t *token.Token) { t.OrganizationText = "X99998" }), false},
		"issued to another system":       {holder(), holder(func(t *token.Token) { t.System = "8" }), false},
		"issued to another subject":      {holder(), holder(func(t *token.Token) { t.Subject = "rival" }), false},
		"issued to another client":       {holder(client("ward")), holder(client("clinic")), false},
		"issued with only the subject":   {holder(), holder(func(t *token.Token) { t.User, t.OrganizationText, t.System = "", "", "" }), false},
	} {
		require.Equal(t, c.same, caller.Owns(c.a, caller.Of(c.b)), name)
		require.Equal(t, c.same, caller.Owns(c.b, caller.Of(c.a)), name)
	}
}

func TestOwnersThatAReleaseStored(t *testing.T) {
	const (
		inSTU3      = `{"issued":true,"user":"1","organisation":"X99999","system":"9"}`
		inR4        = `{"issued":true,"user":"1","organisation":"X99999","system":"supplier"}`
		inR4Unknown = `{"issued":true,"user":"1","organisation":"unknown","system":"supplier"}`
		bySubject   = `{"issued":true,"user":"supplier","system":"supplier"}`
	)
	for i, c := range []struct {
		stored string
		token  *token.Token
		owns   bool
	}{
		{inSTU3, holder(userScope), true},
		{inSTU3, holder(), true},
		{inSTU3, holder(otherUser), false},
		{inSTU3, holder(local), false},
		{inR4, holder(userScope), true},
		{inR4, holder(otherUser), false},
		{inR4Unknown, holder(func(t *token.Token) { t.OrganizationText = "" }), true},
		{bySubject, holder(), true},
		{bySubject, holder(userScope), false},
		{bySubject, holder(func(t *token.Token) { t.Subject = "rival" }), false},
		{`{"user":"1","organisation":"X99999","system":"9"}`, holder(local), true},
		{`{"client":"ward","user":"999000000011"}`, holder(local, client("ward")), true},
	} {
		var owner caller.ID
		require.NoError(t, json.Unmarshal([]byte(c.stored), &owner))
		require.Equal(t, c.owns, caller.Owns(c.token, owner), "case %d", i)
	}
}
