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

// PatientsParameter is read by [rules.Patients].
var PatientsParameter = Parameter{
	Name: "patient", Kind: "reference", About: "The patient's NHS number, or up to 1,000 separated by commas", Aliases: rules.PatientParameters[1:],
}

// PatientParameter is read by [rules.Patient].
var PatientParameter = Parameter{Name: "patient", Kind: "reference", About: "The patient's NHS number", Aliases: PatientsParameter.Aliases}

var (
	// printParameters say how to print a reply.
	printParameters = []string{"_format", "_pretty"}
	// trimParameters ask for less of a reply, or for its total. Every route takes
	// them, and none trims a resource: a trimmed Flag would hide its notes.
	trimParameters = []string{"_summary", "_elements", "_total", "_totalMethod"}
	summaries      = []string{"true", "text", "data", "count", "false"}
)

// names returns the names of the route's own parameters, with their aliases.
func (r *Route) names() (names []string) {
	for _, p := range r.Parameters {
		names = append(append(names, p.Name), p.Aliases...)
	}
	return names
}

func (r *Route) takes(name string) bool {
	return slices.ContainsFunc(r.Parameters, func(p Parameter) bool { return p.Name == name || slices.Contains(p.Aliases, name) })
}

// lenient reports whether unknown parameters are to be ignored. A client can
// ask for that only where nothing is written.
func (c *Call) lenient() bool {
	if c.lenientByRule() {
		return !c.prefers(preferStrict)
	}
	return !c.Route.writes() && c.prefers(preferLenient)
}

func (c *Call) lenientByRule() bool { return c.API.LenientSearch && !c.Route.needsSystemScope() }

// vital reports whether an unknown parameter must be refused, however lenient the
// client. Without its patient, a reply would pass off everyone's as theirs.
func (c *Call) vital(name string) bool {
	namesPatient := slices.Contains(rules.PatientParameters, strings.ToLower(c.Route.stem(name)))
	return namesPatient && !c.Route.takes(PatientParameter.Name) && !c.lenientByRule() ||
		c.API.Vital != nil && c.API.Vital(name, c.Query[name])
}

// checkParameters refuses the parameters that the route lacks, or else drops
// them from a search, so that its links show what was really searched.
func (c *Call) checkParameters() error {
	// These read their queries by themselves.
	if c.Route.IDInQuery || c.Route.Raw || c.Route.takesCondition() {
		return nil
	}
	lenient := c.lenient()
	for _, name := range slices.Sorted(maps.Keys(c.Query)) {
		switch {
		case c.Route.takes(name), slices.Contains(printParameters, name), slices.Contains(trimParameters, name):
		case !lenient, c.vital(name):
			return unknownParameter(c.Route, name)
		case !c.Route.writes():
			if err := c.overlook(name); err != nil {
				return err
			}
		}
	}
	if summary := c.Query.Get("_summary"); summary != "" && !lenient && !slices.Contains(summaries, summary) {
		return rules.Refuse(rules.BadParameter, "the parameter _summary must be one of %s, not %s", strings.Join(summaries, ", "), schemas.Quote(summary))
	}
	return nil
}

// overlook drops a parameter that is unknown. One that is known in another case
// is renamed. A known one with a modifier or a chain that the route lacks must be
// refused (FHIR's search rules), or the reply would only seem to be filtered.
func (c *Call) overlook(name string) error {
	values, known := c.Query[name], c.Route.names()
	if i := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, name) }); i >= 0 {
		c.Query[known[i]] = append(c.Query[known[i]], values...)
	} else if slices.ContainsFunc(known, func(k string) bool { return strings.EqualFold(c.Route.stem(k), c.Route.stem(name)) }) {
		return unknownParameter(c.Route, name)
	}
	delete(c.Query, name)
	return nil
}

// Ignore drops from a search the values that it lacks, or refuses them unless it
// is lenient.
func (c *Call) Ignore(unsupported url.Values) error {
	for _, name := range slices.Sorted(maps.Keys(unsupported)) {
		if !c.lenient() {
			return rules.Refuse(rules.BadParameter, "the parameter %s cannot be %s here", name, schemas.Quote(unsupported.Get(name)))
		}
		c.Query[name] = slices.DeleteFunc(c.Query[name], func(value string) bool { return slices.Contains(unsupported[name], value) })
		if len(c.Query[name]) == 0 {
			delete(c.Query, name)
		}
	}
	return nil
}

// stem returns a parameter's name without its modifier or chain, and without the
// type that NHS Booking writes in front.
func (r *Route) stem(name string) string {
	name = strings.TrimPrefix(name, r.Resource+".")
	if i := strings.IndexAny(name, ":."); i > 0 {
		return name[:i]
	}
	return name
}

func unknownParameter(r *Route, name string) error {
	var names []string
	for _, p := range r.Parameters {
		names = append(names, p.Name)
	}
	return rules.Refuse(rules.BadParameter, "the parameter %s is not supported here; this route takes %s",
		schemas.Quote(name), strings.Join(append(names, "_format"), ", "))
}
