package handlers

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

// A headerRule says what one request header must look like.
type headerRule struct {
	name     string // as the API spells it
	key      string // as net/http does
	required bool
	valid    func(c *call, value string) bool
	hint     string // completes "must be ..."
}

var commonHeaders = []headerRule{opaqueHeader("X-Request-ID"), opaqueHeader("X-Correlation-ID")}

func header(name, hint string, valid func(*call, string) bool) headerRule {
	return headerRule{name: name, key: http.CanonicalHeaderKey(name), hint: hint, valid: valid}
}

func opaqueHeader(name string) headerRule {
	return header(name, "1 to 128 printable ASCII characters", func(_ *call, v string) bool { return isOpaqueID(v) })
}

func uuidHeader(name string) headerRule {
	return header(name, "a UUID", func(_ *call, v string) bool { return uuid.Validate(v) == nil })
}

func numberHeader(name string) headerRule {
	return header(name, "up to 20 digits", func(_ *call, v string) bool { return isDigits(v) })
}

func addresseeHeader(name string) headerRule {
	return header(name, "this server's ASID", func(c *call, v string) bool {
		return v == c.ASID || c.ASID == "" && isDigits(v)
	})
}

func interactionHeader(name string) headerRule {
	return header(name, "the id of this interaction", func(c *call, v string) bool {
		return slices.Contains(c.route.ids, v) || len(c.route.ids) == 0 && isOpaqueID(v)
	})
}

func required(all ...headerRule) []headerRule {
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
func (a *api) headerRules(rt *route) []headerRule {
	if rt.needsSystemScope() {
		return commonHeaders
	}
	return a.headers
}

func (c *call) checkHeaders() error {
	for _, rule := range c.api.headerRules(c.route) {
		switch values := c.r.Header[rule.key]; {
		case len(values) == 0 && rule.required:
			return rules.Refuse(rules.BadHeader, "the %s header is required", rule.name)
		case len(values) > 1:
			return rules.Refuse(rules.BadHeader, "the %s header may be sent only once", rule.name)
		case len(values) == 1 && !rule.valid(c, values[0]):
			return rules.Refuse(rules.BadHeader, "the %s header must be %s, not %s", rule.name, rule.hint, schemas.Quote(values[0]))
		}
	}
	return nil
}

// trace returns the id by which other systems know the request, or "".
func (c *call) trace() string {
	for _, name := range []string{"Ssp-Traceid", "Traceid", correlationIDHeader} {
		if id := c.r.Header.Get(name); isOpaqueID(id) {
			return id
		}
	}
	return ""
}
