package rest

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"regexp"

	"github.com/google/uuid"

	"raflag/handlers/internal/limit"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A Dialect is how an API reports errors.
type Dialect struct {
	Profile string // of its OperationOutcome; may be empty
	System  string // of its own error codes; empty if it has none
	// Display gives the words for one of those codes. It is needed if System is set.
	Display func(detail string) string
	Codes   Codes
}

// Codes say how each reason to refuse is reported.
type Codes map[rules.Reason]Code

// A Code is an HTTP status, one of the API's own error codes, and one of FHIR's
// issue types.
type Code struct {
	Status        int
	Detail, Issue string
}

// As returns a [Code], for a row of a table.
func As(status int, detail, issue string) Code { return Code{status, detail, issue} }

// With returns the table with some rows replaced.
func (c Codes) With(rows Codes) Codes {
	all := maps.Clone(c)
	maps.Copy(all, rows)
	return all
}

var parseReasons = map[schemas.Fault]rules.Reason{
	schemas.Malformed:      rules.Malformed,
	schemas.UnknownCharset: rules.UnsupportedMedia,
	schemas.UnknownType:    rules.BadRequest,
	schemas.Structure:      rules.BadStructure,
	schemas.Invalid:        rules.Invalid,
	schemas.Breach:         rules.Breach,
}

// RefusalOf returns what the sender may be told of an error.
func RefusalOf(err error) *rules.Refusal {
	if refusal, ok := errors.AsType[*rules.Refusal](err); ok {
		return refusal
	}
	if problem, ok := errors.AsType[*schemas.Error](err); ok {
		return &rules.Refusal{Reason: parseReasons[problem.Fault], Path: problem.Path, Message: problem.Error()}
	}
	refusal := func(reason rules.Reason, message string) *rules.Refusal {
		return &rules.Refusal{Reason: reason, Message: message}
	}
	switch {
	case errors.Is(err, repository.ErrRequestErased):
		return refusal(rules.RequestReused, "the write with this X-Request-ID was made, and has since been erased in whole or in part: read the record again")
	case errors.Is(err, repository.ErrRequestReused):
		return refusal(rules.RequestReused, "this X-Request-ID was used for a different write to the same record")
	case errors.Is(err, repository.ErrIDTaken), errors.Is(err, repository.ErrTooLarge), errors.Is(err, repository.ErrNeedsUpgrade):
		return refusal(rules.NotAllowed, err.Error())
	case errors.Is(err, repository.ErrBusy):
		return refusal(rules.Unavailable, "the record is busy, and nothing was written: try again")
	case errors.Is(err, repository.ErrUnavailable):
		return refusal(rules.Unavailable, "the database is unavailable; a write may or may not have been made, so repeat it with the same X-Request-ID")
	}
	return serverFailed
}

var serverFailed = &rules.Refusal{Reason: rules.Fault, Message: "the server failed; its log has the cause under this OperationOutcome's id"}

// tenDigits could be an NHS number, which must stay out of the server's own log.
// An error can hold one as a part of an id that a client chose.
var tenDigits = regexp.MustCompile(`\b\d{10}\b`)

// A PlacedError wraps the error of one part of a request, such as a Bundle's entry.
type PlacedError interface {
	error
	// Place returns the refusal with that part named in it.
	Place(rules.Refusal) *rules.Refusal
}

// Refuse turns an error into the API's OperationOutcome, and logs it if the server
// is to blame. It also returns the reason, for the access log.
func (s *Server) Refuse(c *Call, err error) (Reply, rules.Reason) {
	refusal := RefusalOf(err).For(c.MayLearn)
	// The message may name a damaged resource, which a writer may have no right to know of.
	if refusal.Reason == rules.Fault && c.Route.Method != http.MethodGet {
		refusal = serverFailed
	}
	if placed, ok := errors.AsType[PlacedError](err); ok {
		refusal = placed.Place(*refusal)
	}
	row := c.API.Outcomes.Codes[refusal.Reason]
	outcome := c.API.Outcome()
	issue := c.API.AddIssue(outcome, "error", row.Issue, row.Detail).Set("diagnostics", refusal.Message)
	issue.Set("location", refusal.Path)

	switch row.Status {
	case http.StatusUnauthorized:
		c.Header.Set("WWW-Authenticate", challenge(c.Request.Header))
	case http.StatusServiceUnavailable:
		c.Header.Set("Retry-After", "1")
	}
	// An overload is only counted in the metrics, since logging each one would
	// add to the load.
	serverToBlame := refusal.Reason == rules.Fault || refusal.Reason == rules.Unavailable
	if serverToBlame && !errors.Is(err, limit.ErrOverloaded) && !errors.Is(c.Context.Err(), context.Canceled) {
		s.config.Log.Error("request failed", "api", c.API.Name, "method", c.Route.Method, "route", c.Route.Path,
			"outcome", outcome.ID(), "error", tenDigits.ReplaceAllString(err.Error(), "[number]"))
	}

	return Reply{Status: row.Status, Resource: outcome}, refusal.Reason
}

// Outcome starts an OperationOutcome in the API's dialect.
func (a *API) Outcome() *schemas.Element {
	return a.BareOutcome().Set("meta.profile", a.Outcomes.Profile)
}

// BareOutcome starts an OperationOutcome with no profile. It is for a message
// that the dialect has no code for.
func (a *API) BareOutcome() *schemas.Element {
	return a.Release.New("OperationOutcome").Set("id", uuid.NewString())
}

// AddIssue adds an issue in the API's dialect, and returns it. The detail is one of
// the API's own codes, or empty.
func (a *API) AddIssue(outcome *schemas.Element, severity, issueCode, detail string) *schemas.Element {
	issue := outcome.Add("issue").Set("severity", severity).Set("code", issueCode)
	if a.Outcomes.System != "" && detail != "" {
		issue.Ensure("details.coding").Set("system", a.Outcomes.System).Set("code", detail).Set("display", a.Outcomes.Display(detail))
	}
	return issue
}

// Information returns an OperationOutcome that reports a success.
func (a *API) Information(text string) *schemas.Element {
	return a.BareOutcome().Set("issue.severity", "information").Set("issue.code", "informational").Set("issue.diagnostics", text)
}

// Written returns the OperationOutcome of a write whose resource is not to be shown.
func (a *API) Written() *schemas.Element { return a.Information("the record holds what was sent") }

// Done returns the OperationOutcome of a write that has no resource to show.
func (a *API) Done(detail string) *schemas.Element {
	outcome := a.Outcome()
	a.AddIssue(outcome, "information", "informational", detail).Set("details.text", "OK")
	return outcome
}
