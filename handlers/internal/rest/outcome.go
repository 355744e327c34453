package rest

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"regexp"

	"github.com/google/uuid"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Dialect is how an API reports errors.
type Dialect struct {
	Profile string // of its OperationOutcome; may be empty
	System  string // of its Spine codes; empty if it has none
	Codes   Codes
}

// Codes say how each reason to refuse is reported.
type Codes map[rules.Reason]Code

// A Code is an HTTP status, a Spine code and one of FHIR's issue types.
type Code struct {
	Status       int
	Spine, Issue string
}

// As returns a [Code], for a row of a table.
func As(status int, spine, issue string) Code { return Code{status, spine, issue} }

// With returns the table with some rows replaced.
func (c Codes) With(rows Codes) Codes {
	all := maps.Clone(c)
	maps.Copy(all, rows)
	return all
}

var faults = map[schemas.Fault]rules.Reason{
	schemas.Malformed:      rules.Malformed,
	schemas.UnknownCharset: rules.UnsupportedMedia,
	schemas.UnknownType:    rules.BadRequest,
	schemas.Structure:      rules.BadStructure,
	schemas.Invalid:        rules.Invalid,
	schemas.Breach:         rules.Breach,
}

// refusalOf says what the sender may know of an error.
func refusalOf(err error) *rules.Refusal {
	if refusal, ok := errors.AsType[*rules.Refusal](err); ok {
		return refusal
	}
	if fault, ok := errors.AsType[*schemas.Error](err); ok {
		return &rules.Refusal{Reason: faults[fault.Fault], Path: fault.Path, Message: fault.Error()}
	}
	refusal := func(reason rules.Reason, message string) *rules.Refusal {
		return &rules.Refusal{Reason: reason, Message: message}
	}
	switch {
	case errors.Is(err, repository.ErrRequestReused):
		return refusal(rules.RequestReused, "this X-Request-ID was used for a different write to the same record")
	case errors.Is(err, repository.ErrIDTaken), errors.Is(err, repository.ErrTooLarge):
		return refusal(rules.NotAllowed, err.Error())
	case errors.Is(err, repository.ErrBusy):
		return refusal(rules.Unavailable, "the record is busy, and nothing was written: try again")
	case errors.Is(err, repository.ErrUnavailable):
		return refusal(rules.Unavailable, "the database is unavailable; a write may or may not have been made, so repeat it with the same X-Request-ID")
	}
	return serverFailed
}

var serverFailed = &rules.Refusal{Reason: rules.Fault, Message: "the server failed; its log has the cause under this OperationOutcome's id"}

// tenDigits could be an NHS number, as in an id that a diary's loader chose.
var tenDigits = regexp.MustCompile(`\b\d{10}\b`)

// refuse turns an error into the API's OperationOutcome.
func (c *Call) refuse(err error) (Reply, rules.Reason) {
	refusal := refusalOf(err).For(c.MayLearn)
	// What is damaged may be a resource that a writer has no right to know of.
	if refusal.Reason == rules.Fault && c.Route.Method != http.MethodGet {
		refusal = serverFailed
	}
	if entry, ok := errors.AsType[entryError](err); ok {
		refusal = entry.place(*refusal)
	}
	row := c.API.Outcomes.Codes[refusal.Reason]
	outcome := c.Outcome()
	issue := c.AddIssue(outcome, "error", row.Issue, row.Spine).Set("diagnostics", refusal.Message)
	issue.Set("location", refusal.Path)

	switch row.Status {
	case http.StatusUnauthorized:
		c.Header.Set("WWW-Authenticate", c.challenge())
	case http.StatusServiceUnavailable:
		c.Header.Set("Retry-After", "1")
	}
	// Shedding load is counted, not logged: a line for each would add to it.
	serverFault := refusal.Reason == rules.Fault || refusal.Reason == rules.Unavailable
	if serverFault && !errors.Is(err, errOverloaded) && !errors.Is(c.Context.Err(), context.Canceled) {
		c.Log.Error("request failed", "api", c.API.Name, "method", c.Route.Method, "route", c.Route.Path,
			"outcome", outcome.ID(), "error", tenDigits.ReplaceAllString(err.Error(), "[number]"))
	}

	return Reply{Status: row.Status, Resource: outcome}, refusal.Reason
}

// Outcome starts an OperationOutcome in the API's dialect.
func (c *Call) Outcome() *schemas.Element {
	return c.bareOutcome().Set("meta.profile", c.API.Outcomes.Profile)
}

// bareOutcome starts one in no dialect, for news that has no Spine code.
func (c *Call) bareOutcome() *schemas.Element {
	return c.API.Release.New("OperationOutcome").Set("id", uuid.NewString())
}

// Information returns an OperationOutcome with good news.
func (c *Call) Information(text string) *schemas.Element {
	return c.bareOutcome().Set("issue.severity", "information").Set("issue.code", "informational").Set("issue.diagnostics", text)
}

// AddIssue adds an issue in the API's dialect, and returns it.
func (c *Call) AddIssue(outcome *schemas.Element, severity, issueCode, spineCode string) *schemas.Element {
	issue := outcome.Add("issue").Set("severity", severity).Set("code", issueCode)
	if system := c.API.Outcomes.System; system != "" && spineCode != "" {
		issue.Ensure("details.coding").Set("system", system).Set("code", spineCode).Set("display", nhs.SpineDisplay(spineCode))
	}
	return issue
}

// Done returns the OperationOutcome of a write that has no resource to show.
func (c *Call) Done(spineCode string) *schemas.Element {
	outcome := c.Outcome()
	c.AddIssue(outcome, "information", "informational", spineCode).Set("details.text", "OK")
	return outcome
}
