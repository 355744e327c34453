package adjustments

import (
	"strings"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/writes"
	"raflag/internal/records"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

func (t table) listRoutes(path string, kind adjustments.Kind, names ...string) []rest.Route {
	// /List/{id} reads either kind of List, because a reference to one has that
	// form. The other paths read only their own kind.
	visible := func(_ *rest.Call, it *rules.Item) bool { return path == "List" || adjustments.KindOf(it) == kind }
	find := reads.ByID(t.store, "List").Only(visible)

	create := writes.Create(path, "List", "Create the List, or add a bare Condition to it", func(_ *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.CreateList(kind, sent)
	}, reads.AsStored)
	create.Takes = append(create.Takes, "Condition")

	update := writes.Update(path, "List", "Add to the List, remove from it or retire it", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		id, err := listID(c)
		if err != nil {
			return rules.Plan{}, err
		}
		return adjustments.UpdateList(kind, id, c.IfMatch(), sent)
	}, reads.AsStored)
	byQuery := update
	byQuery.Path, byQuery.Summary, byQuery.Unlisted, byQuery.OwnQuery = "/"+path, "The same as a PUT by id, written ?{id}", true, true
	byQuery.Parameters = []rest.Parameter{{Name: "_id", About: "The id, which may also stand alone after the question mark"}}

	return guarded("List", names,
		reads.Route(t.store, path, "List", find, reads.AsStored),
		t.searchRoute(path, "List", ofType("List", kind), reads.AsStored),
		t.transactions.Add(newLists, conditional(create, kind)),
		t.transactions.Add(listUpdates, update),
		t.transactions.Add(listUpdates, byQuery),
		validateRoute(path, "List"),
		t.history.InstanceRoute(path, "List", visible),
		reads.VersionRoute(t.store, path, "List", find, reads.AsStored))
}

// idInQuery reports whether a route is the update of /List?{id}.
func idInQuery(r *rest.Route) bool { return r.Interaction == rest.Update && r.OwnQuery }

// listID reads /List/{id}, or the standalone guide's /List?{id}.
func listID(c *rest.Call) (string, error) {
	if !idInQuery(c.Route) {
		ref, err := c.Ref("List")
		return ref.ID, err
	}
	query := rest.Without(c.Query, rest.PrintParameters...).Encode()
	id := strings.TrimPrefix(strings.TrimSuffix(query, "="), "_id=")
	if !schemas.IsID(id) {
		return "", rules.Refuse(rules.BadParameter, "a PUT needs the List's id, as in /List/{id} or /List?{id}")
	}
	return id, nil
}

const thresholdPath = "ThresholdCode"

func (t table) thresholdRoutes() []rest.Route {
	find := reads.ByID(t.store, "Consent").Only(func(_ *rest.Call, consent *rules.Item) bool { return adjustments.Live(consent) })
	return guarded("List", []string{thresholdPath, "List"},
		t.searchRoute(thresholdPath, "Consent", thresholds, adjustments.Threshold),
		reads.Route(t.store, thresholdPath, "List", find, adjustments.Threshold),
		reads.VersionRoute(t.store, thresholdPath, "List", func(c *rest.Call) (*rules.Item, error) {
			// The threshold List exists only while its Consent is active, and so has
			// one version.
			it, err := find(c)
			if err != nil {
				return nil, err
			}
			now, err := records.Current(c.Context, t.store, it.Ref)
			if err != nil || adjustments.Live(now) {
				return it, err
			}
			return nil, rules.Missing(it.Ref)
		}, adjustments.Threshold))
}
