package rest

import (
	"maps"
	"net/url"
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
	// Aliases are other names that clients give it.
	Aliases []string
}

// FHIR's parameters that every route takes.
var (
	// PrintParameters say how to print a reply.
	PrintParameters = []string{"_format", "_pretty"}
	// TrimParameters ask for less of a reply, or for its total. None of them trims a
	// resource here, because that could hide what a clinician needs to read.
	TrimParameters = []string{"_summary", "_elements", "_total", "_totalMethod"}
	// Summaries are the values of _summary.
	Summaries = []string{"true", "text", "data", "count", "false"}
)

// Without returns a copy of a query that lacks some parameters.
func Without(query url.Values, names ...string) url.Values {
	query = maps.Clone(query)
	for _, name := range names {
		delete(query, name)
	}
	return query
}

// names returns the names of the route's own parameters, with their aliases.
func (r *Route) names() (names []string) {
	for _, p := range r.Parameters {
		names = append(append(names, p.Name), p.Aliases...)
	}
	return names
}

// TakesParameter reports whether the route lists a parameter, by name or by alias.
func (r *Route) TakesParameter(name string) bool {
	return slices.ContainsFunc(r.Parameters, func(p Parameter) bool { return p.Name == name || slices.Contains(p.Aliases, name) })
}

// Stem returns a parameter's name without its modifier or chain, and without the
// route's resource type if that is written in front.
func (r *Route) Stem(name string) string {
	name = strings.TrimPrefix(name, r.Resource+".")
	if i := strings.IndexAny(name, ":."); i > 0 {
		return name[:i]
	}
	return name
}

// RefuseParameter refuses a parameter that the route lacks, and lists those it has.
func (r *Route) RefuseParameter(name string) error {
	var names []string
	for _, p := range r.Parameters {
		names = append(names, p.Name)
	}
	return rules.Refuse(rules.BadParameter, "the parameter %s is not supported here; this route takes %s",
		schemas.Quote(name), strings.Join(append(names, "_format"), ", "))
}

// LenientByDefault reports whether a route of the API ignores unknown parameters
// without being asked to.
func (a *API) LenientByDefault(r *Route) bool { return a.LenientSearch && !r.forDataTeams() }

// Lenient reports whether unknown parameters are to be ignored. A client can ask for
// that only where nothing is written.
func (c *Call) Lenient() bool {
	if c.API.LenientByDefault(c.Route) {
		return !c.Prefers(preferStrict)
	}
	return !c.Route.Writes() && c.Prefers(PreferLenient)
}

// checkParameters refuses the parameters that the route lacks. A lenient search
// drops them instead, so that its links show what was really searched for.
func checkParameters(c *Call) error {
	if c.Route.OwnQuery || c.Route.Raw {
		return nil
	}
	lenient := c.Lenient()
	for _, name := range slices.Sorted(maps.Keys(c.Query)) {
		switch {
		case c.Route.TakesParameter(name), slices.Contains(PrintParameters, name), slices.Contains(TrimParameters, name):
		case !lenient, c.API.Vital != nil && c.API.Vital(c, name):
			return c.Route.RefuseParameter(name)
		case !c.Route.Writes():
			if err := overlook(c.Route, c.Query, name); err != nil {
				return err
			}
		}
	}
	summary := c.Query.Get("_summary")
	if summary != "" && !lenient && !slices.Contains(Summaries, summary) {
		return rules.Refuse(rules.BadParameter, "the parameter _summary must be one of %s, not %s", strings.Join(Summaries, ", "), schemas.Quote(summary))
	}
	return nil
}

// overlook drops an unknown parameter from a query. If it differs from a known
// one only in case, it is renamed instead. If it is a known one with a modifier
// or a chain that the route lacks, it is refused, as FHIR's search rules
// demand: the client would think that the results had been filtered by it.
func overlook(r *Route, query url.Values, name string) error {
	known := r.names()
	sameName := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, name) })
	sameStem := slices.ContainsFunc(known, func(k string) bool { return strings.EqualFold(r.Stem(k), r.Stem(name)) })
	if sameName >= 0 {
		query[known[sameName]] = append(query[known[sameName]], query[name]...)
	} else if sameStem {
		return r.RefuseParameter(name)
	}
	delete(query, name)
	return nil
}
