package handlers

import (
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
)

// An api is one FHIR API, at one base path.
type api struct {
	name  string // a label for metrics and logs
	title string
	base  string

	routes []route
	// profiles gives the profile of a resource type, or nil.
	profiles func(resourceType string) *schemas.Profile

	headers []headerRule
	// identify checks the claims of a token that the server did not make
	// itself, and returns whom it speaks for. It is nil if the API is public.
	identify func(*call) (rules.Actor, error)
	// permits reports whether the token has one of a route's scopes.
	permits func(c *call, scope string) bool

	outcomes dialect

	// lenientSearch ignores parameters that a route does not list, where the
	// API's rules say to. Otherwise they are refused.
	lenientSearch bool
	// alwaysGzip compresses even short answers, if the client accepts that.
	alwaysGzip bool
	// prefers lists the preferences (RFC 7240) that the API honours.
	prefers []string
}

// A route is one method on one path.
type route struct {
	method  string
	path    string // a Gorilla template, under the API's base
	summary string
	serve   func(*call) (answer, error)

	// resource and interaction say what the route is in FHIR's words, such as
	// "Flag" and "vread". An operation's interaction starts with "$". With no
	// interaction, the route is left out of the CapabilityStatement.
	resource, interaction string

	parameters []parameter
	takes      []string // the resource types of its body, if it has one
	versioned  bool     // it reads If-Match
	idInQuery  bool     // its whole query is a resource's id

	// scopes are all needed. One that starts "system/" needs a signed token.
	scopes []string
	// anonymous routes need no token, but check one that is sent.
	anonymous bool
	// ids are the values of the API's interaction id header that name the route.
	ids []string
	// bodyLimit replaces the usual one.
	bodyLimit int
}

// A parameter is one that a route's query may have.
type parameter struct {
	name, kind, about string // kind is FHIR's type of search parameter
}

// The scopes that reach across patients.
const (
	systemRead  = "system/*.read"
	systemWrite = "system/*.write"
)

func (r *route) needsSystemScope() bool {
	return slices.ContainsFunc(r.scopes, func(scope string) bool { return strings.HasPrefix(scope, "system/") })
}

// Parameters that every route takes, since they do not select anything.
var generalParameters = []string{"_format", "_pretty"}

func (c *call) checkParameters() error {
	if c.route.idInQuery || c.api.lenientSearch && !c.route.needsSystemScope() {
		return nil
	}
	for name := range c.query {
		known := slices.Contains(generalParameters, name) ||
			slices.ContainsFunc(c.route.parameters, func(p parameter) bool { return p.name == name })
		if !known {
			names := make([]string, len(c.route.parameters))
			for i, p := range c.route.parameters {
				names[i] = p.name
			}
			return rules.Refuse(rules.BadParameter, "the parameter %s is not supported here; this route takes %s",
				schemas.Quote(name), strings.Join(append(names, "_format"), ", "))
		}
	}
	return nil
}
