package searches

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

const ifNoneExistHeader = "If-None-Exist"

// Conditional marks a create's route as taking a search in If-None-Exist. The
// route must read that with [Condition]. The text mayMatch is for the route's
// description, and completes the sentence "A search; if it matches ...".
func Conditional(create rest.Route, mayMatch string) rest.Route {
	create.OwnQuery = true
	create.Conditions = []rest.Condition{{Header: ifNoneExistHeader, About: "A search; if it matches " + mayMatch + ", nothing is created"}}
	return create
}

// HasCondition reports whether a create is conditional.
func HasCondition(c *rest.Call) bool { return len(conditionsOf(c)) > 0 }

// Condition returns the search in If-None-Exist, or nil if the create has none. The
// search may have only some parameters.
//
// It is never lenient. A parameter that was ignored could match the wrong resource,
// and what was sent would go unrecorded.
func Condition(c *rest.Call, parameters []rest.Parameter) (url.Values, error) {
	conditions := conditionsOf(c)
	if len(conditions) == 0 {
		return nil, nil
	}
	if len(conditions) > 1 {
		return nil, rules.Refuse(rules.BadHeader, "the If-None-Exist header may be sent only once, and not beside a query")
	}
	criteria, err := parseCondition(conditions[0], c.Route.Path)
	if err != nil {
		return nil, err
	}
	search := rest.Route{Parameters: parameters}
	for _, name := range slices.Sorted(maps.Keys(criteria)) {
		if !search.TakesParameter(name) {
			return nil, InCondition(search.RefuseParameter(name))
		}
	}
	return criteria, nil
}

// InCondition says of a refusal that its cause lies in If-None-Exist.
func InCondition(err error) error {
	refusal := *rest.RefusalOf(err)
	refusal.Message = "in If-None-Exist, " + refusal.Message
	return &refusal
}

// conditionsOf returns the values of If-None-Exist. A query counts as one too, since
// that is how fhirpy sends a conditional create.
func conditionsOf(c *rest.Call) []string {
	values := c.Request.Header[ifNoneExistHeader]
	if query := selecting(c.Query); len(query) > 0 {
		values = append(slices.Clone(values), query.Encode())
	}
	return values
}

var shaping = slices.Concat(rest.PrintParameters, rest.TrimParameters)

// selecting returns a query without the parameters that only shape a reply.
func selecting(query url.Values) url.Values { return rest.Without(query, shaping...) }

// parseCondition reads the condition of a create at a path.
func parseCondition(text, path string) (url.Values, error) {
	// FHIR wants the query alone, and HAPI's client sends a whole URL.
	if before, query, found := strings.Cut(text, "?"); found && !strings.Contains(before, "=") {
		if before != "" && !strings.HasSuffix("/"+strings.TrimSuffix(before, "/"), path) {
			return nil, rules.Refuse(rules.BadHeader, "If-None-Exist must be a search of %s, not of %s", path[1:], schemas.Quote(before))
		}
		text = query
	}
	criteria, err := rest.ParseQuery(text)
	if err != nil {
		return nil, InCondition(err)
	}
	// These select nothing. If they counted as criteria, every resource would match.
	criteria = rest.Without(selecting(criteria), CountParameter.Name, CursorParameter.Name, SortParameter.Name)
	if len(criteria) == 0 {
		return nil, rules.Refuse(rules.BadHeader, "If-None-Exist must have search parameters, such as code=")
	}
	return criteria, nil
}
