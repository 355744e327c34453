package rest

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
)

// A Matcher reads the criteria of a conditional create, given its body. The
// function that it returns runs inside the commit, on the body's record.
type Matcher func(c *Call, criteria url.Values, sent *schemas.Element) (func(*rules.Draft) ([]*rules.Item, error), error)

const ifNoneExistHeader = "If-None-Exist"

// plan is the route's plan, under the request's If-None-Exist if it has one.
func (c *Call) plan(sent *schemas.Element) (rules.Plan, error) {
	plan, err := c.Route.plan(c, sent)
	if err != nil || c.Route.Existing == nil || len(c.conditions()) == 0 {
		return plan, err
	}
	if err := rules.ExpectType(sent, c.Route.Takes...); err != nil {
		return plan, err
	}
	// Even the status tells what is stored.
	if err := c.Demand(slices.Concat(c.API.readScopes[c.Route.Resource], c.API.readScopes[sent.Type()])...); err != nil {
		return plan, err
	}
	criteria, err := c.criteria()
	if err != nil {
		return plan, err
	}
	// A patient in the URL of a plain create must not make any Flag count as this one.
	if len(c.Request.Header[ifNoneExistHeader]) == 0 && c.sent.Type() != "Consent" && !criteria.Has("code") {
		return plan, rules.Refuse(rules.BadParameter, "a query on a create makes it conditional, and then needs the parameter code")
	}
	find, err := c.Route.Existing(c, criteria, sent)
	if err != nil {
		return plan, InCondition(err)
	}

	create := plan.Rule
	plan.Rule = func(d *rules.Draft) (*rules.Item, error) {
		found, err := find(d)
		switch c.matched = len(found) > 0; {
		case err != nil:
			return nil, err
		case len(found) == 0:
			return create(d)
		case len(found) == 1:
			return found[0], nil
		}
		return nil, rules.Refuse(rules.Ambiguous, "If-None-Exist matches %d active resources, so nothing was created: narrow it", len(found))
	}
	return plan, nil
}

// conditions returns the values of If-None-Exist. A query counts as one too, since
// that is how fhirpy sends a conditional create.
func (c *Call) conditions() []string {
	values := c.Request.Header[ifNoneExistHeader]
	if query := selecting(c.Query); len(query) > 0 {
		values = append(slices.Clone(values), query.Encode())
	}
	return values
}

// selecting returns a query without the parameters that only shape a reply.
func selecting(query url.Values) url.Values {
	query = maps.Clone(query)
	maps.DeleteFunc(query, func(name string, _ []string) bool {
		return slices.Contains(printParameters, name) || slices.Contains(trimParameters, name)
	})
	return query
}

func (r *Route) takesCondition() bool { return r.Existing != nil || r.Conditional }

// Condition returns the search in If-None-Exist, or nil if the create has none. The
// body must have been read, and be of the route's type.
func (c *Call) Condition() (url.Values, error) {
	if len(c.conditions()) == 0 {
		return nil, nil
	}
	return c.criteria()
}

// criteria reads If-None-Exist as a search of the type that was sent. It is
// never lenient: a criterion that was ignored could match the wrong resource, and
// the need that was sent would go unrecorded.
func (c *Call) criteria() (url.Values, error) {
	values := c.conditions()
	if len(values) > 1 {
		return nil, rules.Refuse(rules.BadHeader, "the If-None-Exist header may be sent only once, and not beside a query")
	}
	// FHIR wants the query alone, and HAPI's client sends a whole URL.
	text := values[0]
	if before, query, found := strings.Cut(text, "?"); found && !strings.Contains(before, "=") {
		if before != "" && !strings.HasSuffix("/"+strings.TrimSuffix(before, "/"), c.Route.Path) {
			return nil, rules.Refuse(rules.BadHeader, "If-None-Exist must be a search of %s, not of %s", c.Route.Path[1:], schemas.Quote(before))
		}
		text = query
	}
	criteria, err := parseQuery(text)
	if err != nil {
		return nil, InCondition(err)
	}
	// With only these, every resource would match.
	for _, p := range []Parameter{CountParameter, CursorParameter, SortParameter} {
		criteria.Del(p.Name)
	}
	if criteria = selecting(criteria); len(criteria) == 0 {
		return nil, rules.Refuse(rules.BadHeader, "If-None-Exist must have search parameters, such as code=")
	}
	search := c.API.searchOf(c.sent.Type())
	for _, name := range slices.Sorted(maps.Keys(criteria)) {
		if !search.takes(name) {
			return nil, InCondition(unknownParameter(search, name))
		}
	}
	return criteria, nil
}

func (a *API) searchOf(resourceType string) *Route {
	return &a.Routes[slices.IndexFunc(a.Routes, func(r Route) bool { return r.Resource == resourceType && r.Interaction == Search })]
}

// InCondition says of a refusal that its cause lies in If-None-Exist.
func InCondition(err error) error {
	refusal := *refusalOf(err)
	refusal.Message = "in If-None-Exist, " + refusal.Message
	return &refusal
}
