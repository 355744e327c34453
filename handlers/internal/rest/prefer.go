package rest

import (
	"net/http"
	"slices"
)

// A Preference is a value of the Prefer header (RFC 7240).
type Preference string

// The preferences that an API may honour in a write.
const (
	PreferMinimal Preference = "return=minimal"
	PreferOutcome Preference = "return=OperationOutcome"
	PreferAsync   Preference = "respond-async"
)

// The preferences that every API honours in a search.
const (
	PreferLenient Preference = "handling=lenient"
	preferStrict  Preference = "handling=strict"
)

// Prefers reports whether the client has stated a preference.
func (c *Call) Prefers(p Preference) bool { return lists(c.Request.Header, "Prefer", string(p)) }

// Honours reports whether a write's reply is to follow a preference, and if so
// tells the client.
func (c *Call) Honours(p Preference) bool {
	if !slices.Contains(c.API.Prefers, p) || !c.Prefers(p) {
		return false
	}
	c.Header.Add("Preference-Applied", string(p))
	return true
}

// Shape applies the client's preferences to the reply to a write.
func Shape(c *Call, reply *Reply) {
	if !c.Route.Writes() || c.Route.Raw || reply.Status >= http.StatusMultipleChoices {
		return
	}
	// The write is done by now, so Content-Location answers at the first poll. A
	// nested call has no such header.
	if !c.Nested() && c.Honours(PreferAsync) {
		reply.Status = http.StatusAccepted
	}
	switch {
	case c.Honours(PreferMinimal):
		reply.Resource = nil
	case c.Honours(PreferOutcome) && reply.Resource.Type() != "OperationOutcome":
		reply.Resource = c.API.Written()
	}
}
