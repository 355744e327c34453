package adjustments

import (
	"net/url"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/writes"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// conditional lets a create take If-None-Exist.
func conditional(create writes.Route, kind adjustments.Kind) writes.Route {
	create.Route = searches.Conditional(create.Route, "one of the patient's active resources")
	create.Existing = func(c *rest.Call, sent *schemas.Element) (writes.Match, error) {
		if !searches.HasCondition(c) {
			return nil, nil
		}
		if err := rules.ExpectType(sent, c.Route.Takes...); err != nil {
			return nil, err
		}
		// The reply's status reveals whether a matching resource is stored, so the
		// token must be allowed to read that type.
		readScopes := slices.Concat(c.API.ReadScopes(c.Route.Resource), c.API.ReadScopes(sent.Type()))
		if err := readScopes.Demand(c.Token); err != nil {
			return nil, err
		}
		criteria, err := searches.Condition(c, searchParameters(sent.Type()))
		if err != nil {
			return nil, err
		}
		// A client may put ?patient= in the URL without meaning to make the create
		// conditional. Any Flag of that patient would then match, and the new one
		// would not be stored. So criteria in the URL must include a code.
		inQuery := len(c.Request.Header.Values("If-None-Exist")) == 0
		if inQuery && sent.Type() != "Consent" && !criteria.Has("code") {
			return nil, rules.Refuse(rules.BadParameter, "a query on a create makes it conditional, and then needs the parameter code")
		}
		match, err := matching(criteria, sent, c.Route.Resource, kind)
		if err != nil {
			return nil, searches.InCondition(err)
		}
		return match, nil
	}
	return create
}

// matching reads criteria as a search of the type that was sent, to a route that
// answers with answerType. Only what is active can match, so that a need that has
// returned is recorded again.
func matching(criteria url.Values, sent *schemas.Element, answerType string, usual adjustments.Kind) (writes.Match, error) {
	search, err := adjustments.ParseExisting(criteria, sent)
	if err != nil {
		return nil, err
	}
	kind, err := kindSought(criteria, usual)
	if err != nil {
		return nil, err
	}
	selects, err := searches.Selector(criteria)
	return func(d *rules.Draft) ([]*rules.Item, error) {
		found, err := search.Existing(d, sent.Type(), kind)
		found = slices.DeleteFunc(found, func(it *rules.Item) bool { return !selects(it) })
		// A bare Condition at a List's path is answered with its List.
		if len(found) == 1 && sent.Type() != answerType {
			found = slices.DeleteFunc(liveOnly(d.All("List", "")), func(l *rules.Item) bool { return adjustments.KindOf(l) != adjustments.KindOf(found[0]) })
		}
		return found, err
	}, err
}
