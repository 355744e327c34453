package rest

import (
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
)

// A Parameter is one that a route's query may have.
type Parameter struct {
	Name  string
	Kind  string // FHIR's type of search parameter
	About string
}

// Parameters that every route takes, since they do not select anything.
var generalParameters = []string{"_format", "_pretty"}

func (c *Call) checkParameters() error {
	if c.Route.IDInQuery || c.API.LenientSearch && !c.Route.needsSystemScope() {
		return nil
	}
	for name := range c.Query {
		known := slices.Contains(generalParameters, name) ||
			slices.ContainsFunc(c.Route.Parameters, func(p Parameter) bool { return p.Name == name })
		if !known {
			names := make([]string, len(c.Route.Parameters))
			for i, p := range c.Route.Parameters {
				names[i] = p.Name
			}
			return rules.Refuse(rules.BadParameter, "the parameter %s is not supported here; this route takes %s",
				schemas.Quote(name), strings.Join(append(names, "_format"), ", "))
		}
	}
	return nil
}
