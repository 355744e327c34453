package handlers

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

// A dialect is how an API reports errors.
type dialect struct {
	profile string // of its OperationOutcome; may be empty
	system  string // of its Spine codes; empty if it has none
	codes   codes
}

type codes map[rules.Reason]code

type code struct {
	status int
	spine  string
	issue  string
}

// with returns the table with some rows replaced.
func (c codes) with(rows codes) codes {
	all := maps.Clone(c)
	maps.Copy(all, rows)
	return all
}

// spine is the dialect of the Reasonable Adjustments API, and the table that
// the others start from.
var spine = dialect{profile: nhs.SpineOutcome, system: nhs.SpineCodeSystem, codes: codes{
	rules.BadRequest:       {400, "BAD_REQUEST", "invalid"},
	rules.BadHeader:        {400, "MISSING_OR_INVALID_HEADER", "value"},
	rules.BadParameter:     {400, "INVALID_PARAMETER", "value"},
	rules.MissingParameter: {400, "INVALID_PARAMETER", "value"},
	rules.BadNHSNumber:     {400, "INVALID_NHS_NUMBER", "value"},
	rules.BadSystem:        {400, "INVALID_IDENTIFIER_SYSTEM", "value"},
	rules.Malformed:        {400, "MESSAGE_NOT_WELL_FORMED", "structure"},
	rules.BadStructure:     {400, "MESSAGE_NOT_WELL_FORMED", "structure"},
	rules.BadToken:         {403, "ACCESS DENIED", "forbidden"},
	rules.BadClaim:         {403, "ACCESS DENIED", "forbidden"},
	rules.BadScope:         {403, "ACCESS DENIED", "forbidden"},
	rules.NotFound:         {404, "NO_RECORD_FOUND", "not-found"},
	rules.NoPatient:        {404, "PATIENT_NOT_FOUND", "not-found"},
	rules.NoRoute:          {404, "NO_RECORD_FOUND", "not-found"},
	rules.NotImplemented:   {404, "NO_RECORD_FOUND", "not-found"},
	rules.WrongMethod:      {405, "BAD_REQUEST", "not-supported"},
	rules.TooSlow:          {408, "BAD_REQUEST", "timeout"},
	rules.Stale:            {409, "CONFLICT", "conflict"},
	rules.NoVersion:        {412, "PRECONDITION_FAILED", "required"},
	rules.Ambiguous:        {412, "PRECONDITION_FAILED", "conflict"},
	rules.TooLarge:         {413, "BAD_REQUEST", "too-long"},
	rules.UnsupportedMedia: {415, "UNSUPPORTED_MEDIA_TYPE", "not-supported"},
	rules.Invalid:          {422, "INVALID_RESOURCE", "invalid"},
	rules.Breach:           {422, "INVALID_RESOURCE", "invalid"},
	rules.NoReason:         {422, "INVALID_PARAMETER", "invalid"},
	rules.NotAllowed:       {422, "INVALID_RESOURCE", "business-rule"},
	rules.BrokenReference:  {422, "REFERENCE_NOT_FOUND", "not-found"},
	rules.Duplicate:        {422, "DUPLICATE_REJECTED", "duplicate"},
	rules.RequestReused:    {422, "DUPLICATE_REJECTED", "duplicate"},
	rules.NoConsent:        {422, "NO_PATIENT_CONSENT", "business-rule"},
	rules.Fault:            {500, "INTERNAL_SERVER_ERROR", "exception"},
	rules.Unavailable:      {503, "INTERNAL_SERVER_ERROR", "transient"},
}}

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
	return refusal(rules.Fault, "the server failed; its log has the cause under this OperationOutcome's id")
}

// tenDigits could be an NHS number, as in an id that a diary's loader chose.
var tenDigits = regexp.MustCompile(`\b\d{10}\b`)

// refuse turns an error into the API's OperationOutcome, ready to send.
func (c *call) refuse(err error) (answer, rules.Reason) {
	refusal := refusalOf(err)
	row := c.api.outcomes.codes[refusal.Reason]
	outcome := c.outcome()
	issue := c.addIssue(outcome, "error", row.issue, row.spine).Set("diagnostics", refusal.Message)
	issue.Set("location", refusal.Path)

	switch row.status {
	case http.StatusUnauthorized:
		c.w.Header().Set("WWW-Authenticate", c.challenge())
	case http.StatusServiceUnavailable:
		c.w.Header().Set("Retry-After", "1")
	}
	// Shedding load is counted, not logged: a line for each would add to it.
	serverFault := refusal.Reason == rules.Fault || refusal.Reason == rules.Unavailable
	if serverFault && !errors.Is(err, errOverloaded) && !errors.Is(c.ctx.Err(), context.Canceled) {
		c.Log.Error("request failed", "api", c.api.name, "method", c.route.method, "route", c.route.path,
			"outcome", outcome.ID(), "error", tenDigits.ReplaceAllString(err.Error(), "[number]"))
	}

	reply := answer{status: row.status, resource: outcome}
	_ = c.encode(&reply) // only a stored resource can fail to print
	return reply, refusal.Reason
}

// outcome starts an OperationOutcome in the API's dialect.
func (c *call) outcome() *schemas.Element {
	return schemas.New("OperationOutcome").Set("id", uuid.NewString()).Set("meta.profile", c.api.outcomes.profile)
}

func (c *call) addIssue(outcome *schemas.Element, severity, issueCode, spineCode string) *schemas.Element {
	issue := outcome.Add("issue").Set("severity", severity).Set("code", issueCode)
	if system := c.api.outcomes.system; system != "" {
		issue.Ensure("details.coding").Set("system", system).Set("code", spineCode).Set("display", nhs.SpineDisplay(spineCode))
	}
	return issue
}

// done returns the OperationOutcome of a write that has no resource to show.
func (c *call) done(spineCode string) *schemas.Element {
	outcome := c.outcome()
	c.addIssue(outcome, "information", "informational", spineCode).Set("details.text", "OK")
	return outcome
}
