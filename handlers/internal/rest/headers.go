package rest

import (
	"net/http"
	"slices"
	"strings"

	"github.com/google/uuid"

	"raflag/rules"
	"raflag/schemas"
)

// These names are in the form in which net/http keeps them.
const (
	requestIDHeader     = "X-Request-Id"
	correlationIDHeader = "X-Correlation-Id"
)

// A HeaderRule says what one request header must look like. Make one with
// [OpaqueHeader], [UUIDHeader] or [NumberHeader].
type HeaderRule struct {
	Name     string // as the API spells it
	Required bool
	Hint     string // completes "must be ..."
	Pattern  string // for the OpenAPI document
	// Values, if set, are the only ones that it may have.
	Values []string

	key   string // the name as net/http spells it
	valid func(value string) bool
}

// CommonHeaders are those that every API reads.
var CommonHeaders = []HeaderRule{OpaqueHeader("X-Request-ID"), OpaqueHeader("X-Correlation-ID")}

func header(name, hint, pattern string, valid func(string) bool) HeaderRule {
	return HeaderRule{Name: name, key: http.CanonicalHeaderKey(name), Hint: hint, Pattern: pattern, valid: valid}
}

// OpaqueHeader takes any short id.
func OpaqueHeader(name string) HeaderRule {
	return header(name, "1 to 128 printable ASCII characters", "^[ -~]{1,128}$", IsOpaqueID)
}

// UUIDHeader takes a UUID.
func UUIDHeader(name string) HeaderRule {
	return header(name, "a UUID", "^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$", func(v string) bool { return uuid.Validate(v) == nil })
}

// NumberHeader takes digits.
func NumberHeader(name string) HeaderRule {
	return header(name, "up to 20 digits", "^[0-9]{1,20}$", isDigits)
}

// Only returns the rule with another test of the value, and the hint for that.
func (h HeaderRule) Only(hint string, valid func(string) bool) HeaderRule {
	h.Hint, h.valid = hint, valid
	return h
}

// Required demands the headers.
func Required(all ...HeaderRule) []HeaderRule {
	for i := range all {
		all[i].Required = true
	}
	return all
}

func isDigits(s string) bool { return s != "" && len(s) <= 20 && strings.Trim(s, "0123456789") == "" }

// IsOpaqueID reports whether [OpaqueHeader] takes a value.
func IsOpaqueID(s string) bool {
	return s != "" && len(s) <= 128 && !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' })
}

// headersOf returns all the header rules for a route. Where the API and the
// route both have a rule for a header, the route's is used.
func headersOf(a *API, r *Route) []HeaderRule {
	if r.forDataTeams() {
		return CommonHeaders
	}
	all := slices.Clone(a.Headers)
	for _, own := range r.Headers {
		if i := slices.IndexFunc(all, func(h HeaderRule) bool { return h.key == own.key }); i >= 0 {
			all[i] = own
		} else {
			all = append(all, own)
		}
	}
	return all
}

func checkHeaders(all []HeaderRule, header http.Header) error {
	for i := range all {
		if err := all[i].Check(header); err != nil {
			return err
		}
	}
	return nil
}

// Check refuses a request's headers if they break the rule.
func (h HeaderRule) Check(header http.Header) error {
	switch values := header[h.key]; {
	case len(values) == 0 && h.Required:
		return rules.Refuse(rules.BadHeader, "the %s header is required", h.Name)
	case len(values) > 1:
		return rules.Refuse(rules.BadHeader, "the %s header may be sent only once", h.Name)
	case len(values) == 1 && !h.takes(values[0]):
		return rules.Refuse(rules.BadHeader, "the %s header must be %s, not %s", h.Name, h.Hint, schemas.Quote(values[0]))
	}
	return nil
}

func (h HeaderRule) takes(value string) bool {
	if len(h.Values) > 0 {
		return slices.Contains(h.Values, value)
	}
	return h.valid(value)
}
