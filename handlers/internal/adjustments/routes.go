package adjustments

import (
	"net/http"
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// underlyingPaths are the two editions' names for the second List.
var underlyingPaths = []string{"UnderlyingConditions", "UnderlyingConditionList"}

// interactionIDs returns the ids of an action on a route with any of the names.
func interactionIDs(action string, names ...string) []string {
	ids := make([]string, len(names))
	for i, name := range names {
		ids[i] = "urn:nhs:names:services:raflags:" + name + "." + action + ":1"
	}
	return ids
}

func routes() []rest.Route {
	routes := rest.HistoryRoutes(adjustments.Types...)
	for _, resourceType := range []string{"Flag", "Condition", "Consent"} {
		routes = append(routes, itemRoutes(resourceType)...)
	}
	routes = append(routes, listRoutes("List", adjustments.Impairments, "List")...)

	// These paths are not FHIR's resource types, so its words do not describe them.
	var extra []rest.Route
	for _, path := range underlyingPaths {
		extra = append(extra, listRoutes(path, adjustments.Underlying, append([]string{"List"}, underlyingPaths...)...)...)
	}
	for _, r := range append(extra, thresholdRoutes()...) {
		r.Unlisted = true
		routes = append(routes, r)
	}

	var readAll []rest.Scope
	for _, resourceType := range adjustments.Types {
		readAll = append(readAll, spine.ReadScope(resourceType))
	}
	metadata := rest.MetadataRoute()
	metadata.Anonymous = true
	return append(routes, metadata, rest.Route{
		Method: http.MethodGet, Path: "/$rarecord", Summary: "Read all that is active in a patient's record, now or at a past time",
		Interaction: "$rarecord", Scopes: readAll, Serve: wholeRecord,
		Parameters: []rest.Parameter{patientParameter, {Name: "_at", Kind: "date", About: "The time at which to read it; a date means the end of that day (UTC)"}},
	}, rest.Route{
		Method: http.MethodPost, Path: "/$removerarecord", Summary: "Remove a patient's whole record",
		Interaction: "$removerarecord", Takes: []string{"Parameters"}, Versioned: true, Serve: removeRecord,
	}.Needs("user/Consent.write", interactionIDs("write", "removerarecord", "removeRARecord", "removeflag")...))
}

// guarded gives routes the scopes of a type, and the interaction ids of names.
func guarded(resourceType string, names []string, routes ...rest.Route) []rest.Route {
	for i, r := range routes {
		action, scope := "write", spine.WriteScope(resourceType)
		if r.Method == http.MethodGet {
			action, scope = "read", spine.ReadScope(resourceType)
		}
		routes[i] = r.Needs(scope, interactionIDs(action, names...)...)
	}
	return routes
}

func itemRoutes(resourceType string) []rest.Route {
	find := rest.ByID(resourceType)
	routes := []rest.Route{
		rest.ReadRoute(resourceType, resourceType, find, rest.AsStored),
		searchRoute(resourceType, resourceType, adjustments.Impairments, rest.AsStored),
		rest.CreateRoute(resourceType, resourceType, "Create a "+resourceType, func(_ *rest.Call, sent *schemas.Element) (rules.Plan, error) {
			return adjustments.Create(resourceType, sent)
		}, rest.AsStored),
		rest.UpdateRoute(resourceType, resourceType, "Make a "+resourceType+" inactive", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
			ref, err := c.Ref(resourceType)
			if err != nil {
				return rules.Plan{}, err
			}
			return adjustments.Update(ref, c.IfMatch(), sent)
		}, rest.AsStored),
		rest.InstanceHistoryRoute(resourceType, resourceType, rest.Always),
		rest.VersionRoute(resourceType, resourceType, find, rest.AsStored),
	}
	if resourceType != "Consent" {
		routes = append(routes, rest.Route{
			Method: http.MethodDelete, Path: "/" + resourceType + "/{id}", Summary: "Make a " + resourceType + " inactive, with no reason",
			Resource: resourceType, Interaction: rest.Delete, Versioned: true, Serve: softDelete,
		})
	}
	return guarded(resourceType, []string{resourceType}, routes...)
}

func listRoutes(path string, kind adjustments.Kind, names ...string) []rest.Route {
	// A reference of the form List/id must resolve for either kind.
	visible := func(_ *rest.Call, it *rules.Item) bool { return path == "List" || adjustments.KindOf(it) == kind }
	find := rest.ByID("List").Only(visible)

	create := rest.CreateRoute(path, "List", "Create the List, or add a bare Condition to it", func(_ *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.CreateList(kind, sent)
	}, rest.AsStored)
	create.Takes = append(create.Takes, "Condition")

	update := rest.UpdateRoute(path, "List", "Add to the List, remove from it or retire it", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		id, err := listID(c)
		if err != nil {
			return rules.Plan{}, err
		}
		return adjustments.UpdateList(kind, id, c.IfMatch(), sent)
	}, rest.AsStored)
	byQuery := update
	byQuery.Path, byQuery.Summary, byQuery.Unlisted, byQuery.IDInQuery = "/"+path, "The same as a PUT by id, written ?{id}", true, true

	return guarded("List", names,
		rest.ReadRoute(path, "List", find, rest.AsStored), searchRoute(path, "List", kind, rest.AsStored), create, update, byQuery,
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

func thresholdRoutes() []rest.Route {
	const path = "ThresholdCode"
	find := rest.ByID("Consent").Only(func(_ *rest.Call, consent *rules.Item) bool { return adjustments.Live(consent) })
	return guarded("List", []string{path, "List"},
		searchRoute(path, "Consent", adjustments.Impairments, adjustments.Threshold),
		rest.ReadRoute(path, "List", find, adjustments.Threshold),
		rest.VersionRoute(path, "List", func(c *rest.Call) (*rules.Item, error) {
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

func softDelete(c *rest.Call) (rest.Reply, error) {
	ref, err := c.Ref(c.Route.Resource)
	if err != nil {
		return rest.Reply{}, err
	}
	result, err := c.Commit(adjustments.Delete(ref, c.IfMatch()))
	return rest.Reply{Status: http.StatusOK, Resource: c.Done("RESOURCE_DELETED"), Item: result.Item}, err
}

func removeRecord(c *rest.Call) (rest.Reply, error) {
	_, err := c.Write(func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.RemoveRecord(sent, c.IfMatch())
	})
	return rest.OK(c.Done("RESOURCE_DELETED")), err
}
