package spine

import (
	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas/nhs"
)

// Outcomes is the dialect of the Reasonable Adjustments API, and the table that
// the others start from.
var Outcomes = rest.Dialect{Profile: nhs.SpineOutcome, System: nhs.SpineCodeSystem, Display: nhs.SpineDisplay, Codes: rest.Codes{
	rules.BadRequest:       rest.As(400, "BAD_REQUEST", "invalid"),
	rules.BadHeader:        rest.As(400, "MISSING_OR_INVALID_HEADER", "value"),
	rules.BadParameter:     rest.As(400, "INVALID_PARAMETER", "value"),
	rules.MissingParameter: rest.As(400, "INVALID_PARAMETER", "value"),
	rules.BadNHSNumber:     rest.As(400, "INVALID_NHS_NUMBER", "value"),
	rules.BadSystem:        rest.As(400, "INVALID_IDENTIFIER_SYSTEM", "value"),
	rules.Malformed:        rest.As(400, "MESSAGE_NOT_WELL_FORMED", "structure"),
	rules.BadStructure:     rest.As(400, "MESSAGE_NOT_WELL_FORMED", "structure"),
	rules.BadToken:         rest.As(403, "ACCESS DENIED", "forbidden"),
	rules.BadClaim:         rest.As(403, "ACCESS DENIED", "forbidden"),
	rules.BadScope:         rest.As(403, "ACCESS DENIED", "forbidden"),
	rules.NotFound:         rest.As(404, "NO_RECORD_FOUND", "not-found"),
	rules.NoPatient:        rest.As(404, "PATIENT_NOT_FOUND", "not-found"),
	rules.NoRoute:          rest.As(404, "NOT_IMPLEMENTED", "not-supported"),
	rules.NotImplemented:   rest.As(404, "NOT_IMPLEMENTED", "not-supported"),
	rules.WrongMethod:      rest.As(405, "BAD_REQUEST", "not-supported"),
	rules.TooSlow:          rest.As(408, "BAD_REQUEST", "timeout"),
	rules.Stale:            rest.As(409, "CONFLICT", "conflict"),
	rules.Gone:             rest.As(410, "BAD_REQUEST", "expired"),
	rules.NoVersion:        rest.As(412, "PRECONDITION_FAILED", "required"),
	rules.Ambiguous:        rest.As(412, "PRECONDITION_FAILED", "conflict"),
	rules.TooLarge:         rest.As(413, "BAD_REQUEST", "too-long"),
	rules.UnsupportedMedia: rest.As(415, "UNSUPPORTED_MEDIA_TYPE", "not-supported"),
	rules.Invalid:          rest.As(422, "INVALID_RESOURCE", "invalid"),
	rules.Breach:           rest.As(422, "INVALID_RESOURCE", "invalid"),
	rules.NoReason:         rest.As(422, "INVALID_PARAMETER", "invalid"),
	rules.NotAllowed:       rest.As(422, "INVALID_RESOURCE", "business-rule"),
	rules.BrokenReference:  rest.As(422, "REFERENCE_NOT_FOUND", "not-found"),
	rules.Duplicate:        rest.As(422, "DUPLICATE_REJECTED", "duplicate"),
	rules.RequestReused:    rest.As(422, "DUPLICATE_REJECTED", "duplicate"),
	rules.NoConsent:        rest.As(422, "NO_PATIENT_CONSENT", "business-rule"),
	rules.Fault:            rest.As(500, "INTERNAL_SERVER_ERROR", "exception"),
	rules.Unavailable:      rest.As(503, "INTERNAL_SERVER_ERROR", "transient"),
}}
