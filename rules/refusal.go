package rules

import (
	"fmt"

	"raflag/schemas"
)

// A Reason is why a request is refused. Each API has its own table of the
// status and codes that go with each.
type Reason string

// Reasons that lie in how a request was made.
const (
	BadRequest       Reason = "bad-request" // the wrong resource type or id
	BadHeader        Reason = "bad-header"
	BadParameter     Reason = "bad-parameter"
	MissingParameter Reason = "missing-parameter"
	BadNHSNumber     Reason = "bad-nhs-number"
	BadSystem        Reason = "bad-identifier-system"
	UnsupportedMedia Reason = "unsupported-media"
	TooLarge         Reason = "too-large"
	TooSlow          Reason = "too-slow"
	WrongMethod      Reason = "wrong-method"
	NoRoute          Reason = "no-route"
	NotImplemented   Reason = "not-implemented"
)

// Reasons that lie in who made it.
const (
	BadToken Reason = "bad-token"
	BadClaim Reason = "bad-claim" // a resource in a token's claim is invalid
	BadScope Reason = "bad-scope"
)

// Reasons that lie in the request's resource. The first four stand for errors
// from package [schemas].
const (
	Malformed       Reason = "malformed"
	BadStructure    Reason = "bad-structure"
	Invalid         Reason = "invalid"
	Breach          Reason = "profile-breach"
	NoReason        Reason = "no-cancellation-reason"
	BrokenReference Reason = "broken-reference"
)

// Reasons that lie in the state of the record.
const (
	NotFound      Reason = "not-found"
	Gone          Reason = "gone"
	NoPatient     Reason = "no-patient"
	NoVersion     Reason = "no-version"
	Stale         Reason = "stale"
	NotAllowed    Reason = "not-allowed"
	Duplicate     Reason = "duplicate"
	RequestReused Reason = "request-reused"
	NoConsent     Reason = "no-consent"
	Ambiguous     Reason = "ambiguous"
)

// Reasons that lie with the server.
const (
	Unavailable Reason = "unavailable"
	Fault       Reason = "fault" // a server error
)

// A Refusal is an error whose message is fit for the sender.
type Refusal struct {
	Reason  Reason
	Path    string // the element that is wrong, if there is one
	Message string

	// Reveals, if set, says that Message gives away something about stored
	// resources of this type. A caller that may not read the type gets the
	// refusal Otherwise instead.
	Reveals   string
	Otherwise *Refusal
}

// For returns what may be said to a caller that can read only some types.
func (r *Refusal) For(mayRead func(resourceType string) bool) *Refusal {
	for r.Reveals != "" && !mayRead(r.Reveals) {
		r = r.Otherwise
	}
	return r
}

func (r *Refusal) Error() string { return r.Message }

// Refuse returns a [*Refusal].
func Refuse(reason Reason, format string, args ...any) error {
	return &Refusal{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// RefuseAt returns a [*Refusal] whose message starts with an element's path.
func RefuseAt(reason Reason, path, format string, args ...any) error {
	return &Refusal{Reason: reason, Path: path, Message: path + " " + fmt.Sprintf(format, args...)}
}

// Unfit reports stored data that an API cannot serve. This is always a server
// error, even if the same cause in a request would have been the client's
// mistake.
func Unfit(ref schemas.Ref, cause error) error {
	if invalid, ok := cause.(*schemas.Error); ok { //nolint:errorlint // schemas does not wrap
		// Give only the place. Server errors are logged, and the cause's message
		// can quote clinical text.
		return Refuse(Fault, "the stored %s does not meet its profile at %s", ref, invalid.Path)
	}
	return cause
}

// ErrUnfinished comes from a rule that has more changes to make than one commit
// can hold. Unlike any other error, it leaves the draft valid: the caller
// should commit the draft and run the rule again. A caller that has other
// changes to make in the same commit treats it as an ordinary refusal.
var ErrUnfinished error = &Refusal{
	Reason:  NotAllowed,
	Message: "the record is too large to remove in one commit: send the removal by itself",
}
