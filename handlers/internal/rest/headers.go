package rest

import (
	"net/http"
	"slices"
	"strings"

	"github.com/google/uuid"

	"raflag/rules"
	"raflag/schemas"
)

// Header names are given in the form in which net/http keeps them.
const (
	requestIDHeader     = "X-Request-Id"
	correlationIDHeader = "X-Correlation-Id"
)

// A HeaderRule says what one request header must look like.
type HeaderRule struct {
	Name     string // as the API spells it
	key      string // as net/http does
	required bool
	valid    func(c *Call, value string) bool
	hint     string // completes "must be ..."
	pattern  string // for the OpenAPI document
}

// CommonHeaders are those that every API reads.
var CommonHeaders = []HeaderRule{OpaqueHeader("X-Request-ID"), OpaqueHeader("X-Correlation-ID")}

const opaquePattern, digitsPattern = "^[ -~]{1,128}$", "^[0-9]{1,20}$"

func header(name, hint, pattern string, valid func(*Call, string) bool) HeaderRule {
	return HeaderRule{Name: name, key: http.CanonicalHeaderKey(name), hint: hint, pattern: pattern, valid: valid}
}

// OpaqueHeader takes any short id.
func OpaqueHeader(name string) HeaderRule {
	return header(name, "1 to 128 printable ASCII characters", opaquePattern, func(_ *Call, v string) bool { return isOpaqueID(v) })
}

// UUIDHeader takes a UUID.
func UUIDHeader(name string) HeaderRule {
	return header(name, "a UUID", "^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$", func(_ *Call, v string) bool { return uuid.Validate(v) == nil })
}

// NumberHeader takes digits.
func NumberHeader(name string) HeaderRule {
	return header(name, "up to 20 digits", digitsPattern, func(_ *Call, v string) bool { return isDigits(v) })
}

// AddresseeHeader takes the server's own ASID, or any if it has none.
func AddresseeHeader(name string) HeaderRule {
	return header(name, "this server's ASID", digitsPattern, func(c *Call, v string) bool {
		return v == c.ASID || c.ASID == "" && isDigits(v)
	})
}

// InteractionHeader takes one of the route's IDs.
func InteractionHeader(name string) HeaderRule {
	return header(name, "the id of this interaction", opaquePattern, func(c *Call, v string) bool {
		return slices.Contains(c.Route.IDs, v) || len(c.Route.IDs) == 0 && isOpaqueID(v)
	})
}

// Required demands the headers.
func Required(all ...HeaderRule) []HeaderRule {
	for i := range all {
		all[i].required = true
	}
	return all
}

func isDigits(s string) bool { return s != "" && len(s) <= 20 && strings.Trim(s, "0123456789") == "" }

func isOpaqueID(s string) bool {
	return s != "" && len(s) <= 128 && !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' })
}

// headerRules returns the rules for a route. A data team's tools are no NHS
// system, and need not send an NHS system's headers.
func (a *API) headerRules(rt *Route) []HeaderRule {
	if rt.needsSystemScope() {
		return CommonHeaders
	}
	return a.Headers
}

func (c *Call) checkHeaders() error {
	for _, rule := range c.API.headerRules(c.Route) {
		if err := c.checkHeader(rule); err != nil {
			return err
		}
	}
	return nil
}

func (c *Call) checkHeader(rule HeaderRule) error {
	switch values := c.Request.Header[rule.key]; {
	case len(values) == 0 && rule.required:
		return rules.Refuse(rules.BadHeader, "the %s header is required", rule.Name)
	case len(values) > 1:
		return rules.Refuse(rules.BadHeader, "the %s header may be sent only once", rule.Name)
	case len(values) == 1 && !rule.valid(c, values[0]):
		return rules.Refuse(rules.BadHeader, "the %s header must be %s, not %s", rule.Name, rule.hint, schemas.Quote(values[0]))
	}
	return nil
}

// trace returns the id by which other systems know the request, or "".
func (c *Call) trace() string {
	for _, name := range []string{"Ssp-Traceid", "Traceid", correlationIDHeader} {
		if id := c.Request.Header.Get(name); isOpaqueID(id) {
			return id
		}
	}
	return ""
}
