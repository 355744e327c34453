// Package caller says who is behind a signed token. The answer comes from the
// token alone, so it is the same on every route. Subscriptions and exports use it
// to tell their owner from everyone else.
package caller

import (
	"cmp"
	"slices"
	"strings"

	"raflag/handlers/token"
	"raflag/rules"
)

// An ID names a caller. It is stored as JSON, so its fields' names are part of
// the format.
type ID struct {
	// Client is the id under which it signed in, if it did.
	Client string `json:"client,omitempty"`
	// Issued is true if an outside issuer signed the token. It keeps that
	// issuer's callers distinct from holders of the operator's own tokens with
	// the same names.
	Issued bool `json:"issued,omitempty"`

	User         string `json:"user,omitempty"`
	Organisation string `json:"organisation,omitempty"`
	System       string `json:"system,omitempty"`

	// Subject and Party are the issuer's own names for the holder of its token and
	// for the holder's software. An ID that an earlier release stored has neither.
	Subject string `json:"subject,omitempty"`
	Party   string `json:"party,omitempty"`
}

// Of returns the caller behind a signed token.
func Of(t *token.Token) ID {
	if t.Origin == token.Local {
		return ID{Client: t.Client(), User: t.User, Organisation: t.OrganizationText, System: t.System}
	}
	party := cmp.Or(t.ClientID, t.AuthorizedParty, t.Subject)
	subject := cmp.Or(t.Subject, party)
	return ID{
		Issued: true, Subject: subject, Party: party,
		User:         cmp.Or(IdentifierValue(t.User), subject),
		Organisation: IdentifierValue(t.OrganizationText),
		System:       cmp.Or(IdentifierValue(t.System), party),
	}
}

// Actor returns the caller as the history and the access log name it.
func (id ID) Actor() rules.Actor {
	return rules.Actor{User: id.User, Organisation: id.Organisation, System: id.System}
}

// Is reports whether two IDs name one caller. A client that signs in is itself
// whichever user it names.
func (id ID) Is(other ID) bool { return id == other || id.Client != "" && id.Client == other.Client }

// Owns reports whether the holder of a token is the owner of something stored.
func Owns(t *token.Token, owner ID) bool {
	id := Of(t)
	if id.Is(owner) {
		return true
	}
	return id.Issued && slices.Contains(earlierIDs(t, id), owner)
}

// earlierIDs returns the IDs that an earlier release could have stored for an
// issued token. That release chose among them by the route and the scope.
func earlierIDs(t *token.Token, id ID) []ID {
	ids := []ID{
		{Issued: true, User: id.User, Organisation: id.Organisation, System: id.System},                   // in STU3
		{Issued: true, User: id.User, Organisation: cmp.Or(id.Organisation, "unknown"), System: id.Party}, // in R4
	}
	// For a token with a system scope, the earlier release stored the subject in
	// place of the user, and no organisation. Several callers can share such an
	// ID, and nothing says which is the owner. So each of them keeps the access
	// that it had, and a token with no system scope gains none.
	isSystemScope := func(scope string) bool { return strings.HasPrefix(scope, "system/") }
	if slices.ContainsFunc(strings.Fields(t.Scope), isSystemScope) {
		ids = append(ids, ID{Issued: true, User: id.Subject, System: id.Party})
	}
	return ids
}

// IdentifierValue reads a claim like "https://fhir.nhs.uk/Id/kind|value", or a
// bare value.
func IdentifierValue(identifier string) string {
	return strings.TrimSpace(identifier[strings.LastIndexByte(identifier, '|')+1:])
}
