package adjustments

import (
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

func listRoutes(path string, kind adjustments.Kind, names ...string) []rest.Route {
	// A reference of the form List/id must resolve for either kind.
	visible := func(_ *rest.Call, it *rules.Item) bool { return path == "List" || adjustments.KindOf(it) == kind }
	find := rest.ByID("List").Only(visible)

	create := rest.CreateRoute(path, "List", "Create the List, or add a bare Condition to it", func(_ *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.CreateList(kind, sent)
	}, rest.AsStored)
	create.Takes, create.Existing, create.Stage = append(create.Takes, "Condition"), existing(kind), newLists

	update := rest.UpdateRoute(path, "List", "Add to the List, remove from it or retire it", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		id, err := listID(c)
		if err != nil {
			return rules.Plan{}, err
		}
		return adjustments.UpdateList(kind, id, c.IfMatch(), sent)
	}, rest.AsStored)
	update.Stage = listUpdates
	byQuery := update
	byQuery.Path, byQuery.Summary, byQuery.Unlisted, byQuery.IDInQuery = "/"+path, "The same as a PUT by id, written ?{id}", true, true

	return guarded("List", names,
		rest.ReadRoute(path, "List", find, rest.AsStored), searchRoute(path, "List", ofType("List", kind), rest.AsStored),
		create, update, byQuery, validateRoute(path, "List"),
		rest.InstanceHistoryRoute(path, "List", visible), rest.VersionRoute(path, "List", find, rest.AsStored))
}

// listID reads /List/{id}, or the standalone guide's /List?{id}.
func listID(c *rest.Call) (string, error) {
	if !c.Route.IDInQuery {
		ref, err := c.Ref("List")
		return ref.ID, err
	}
	id := strings.TrimPrefix(strings.TrimSuffix(c.Selection(), "="), "_id=")
	if !schemas.IsID(id) {
		return "", rules.Refuse(rules.BadParameter, "a PUT needs the List's id, as in /List/{id} or /List?{id}")
	}
	return id, nil
}

const thresholdPath = "ThresholdCode"

func thresholdRoutes() []rest.Route {
	find := rest.ByID("Consent").Only(func(_ *rest.Call, consent *rules.Item) bool { return adjustments.Live(consent) })
	return guarded("List", []string{thresholdPath, "List"},
		searchRoute(thresholdPath, "Consent", thresholds, adjustments.Threshold),
		rest.ReadRoute(thresholdPath, "List", find, adjustments.Threshold),
		rest.VersionRoute(thresholdPath, "List", func(c *rest.Call) (*rules.Item, error) {
			// It exists only while its Consent is active, and so has one version.
			it, err := find(c)
			if err != nil {
				return nil, err
			}
			if now, err := c.Current(it.Ref); err != nil || adjustments.Live(now) {
				return it, err
			}
			return nil, rules.Missing(it.Ref)
		}, adjustments.Threshold))
}
