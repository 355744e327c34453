// Package caller says whose a Subscription or an export is, so that a later
// request can be told to come from the same caller.
package caller

import (
	"raflag/handlers/token"
	"raflag/rules"
)

// An ID is stored as JSON, so its fields' names are part of the format.
type ID struct {
	// Client is the id under which it signed in, if it did.
	Client string `json:"client,omitempty"`
	// Issued keeps an outside issuer from speaking for the operator's own tokens.
	Issued bool `json:"issued,omitempty"`

	User         string `json:"user,omitempty"`
	Organisation string `json:"organisation,omitempty"`
	System       string `json:"system,omitempty"`
}

// Of returns the caller behind a signed token.
func Of(t *token.Token, actor rules.Actor) ID {
	return ID{Client: t.Client(), Issued: t.Origin == token.Issued, User: actor.User, Organisation: actor.Organisation, System: actor.System}
}

// Is reports whether two callers are one. A client is itself whichever user it
// names.
func (id ID) Is(other ID) bool { return id == other || id.Client != "" && id.Client == other.Client }
