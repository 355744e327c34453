package handlers

import (
	"net/http"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

const (
	adjustmentsBase = "/STU3"
	gatewayBase     = "/reasonable-adjustment-flag/FHIR/STU3"
)

func adjustmentsAPI() *api {
	return &api{
		name: "adjustments", title: "Reasonable Adjustments", base: adjustmentsBase,
		routes:   adjustmentsRoutes(),
		profiles: adjustments.ProfileOf,
		headers: append([]headerRule{
			numberHeader("FromASID"), addresseeHeader("ToASID"), interactionHeader("InteractionID"),
			opaqueHeader("TraceID"), numberHeader("NHSD-Session-URID"),
		}, commonHeaders...),
		identify: adjustmentsActor,
		permits:  adjustmentsScope,
		outcomes: spine,
		prefers:  []string{preferMinimal},
	}
}

// gatewayAPI is the same API as NHS Digital's gateway presents it.
func gatewayAPI() *api {
	a := adjustmentsAPI()
	a.name, a.title, a.base = "gateway", "Reasonable Adjustments, at the gateway's address", gatewayBase
	a.headers[slices.IndexFunc(a.headers, func(h headerRule) bool { return h.name == "X-Request-ID" })] = uuidHeader("X-Request-ID")
	a.prefers = append(a.prefers, preferAsync)
	return a
}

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

func adjustmentsRoutes() []route {
	routes := historyRoutes(adjustments.Types...)
	for _, resourceType := range []string{"Flag", "Condition", "Consent"} {
		routes = append(routes, itemRoutes(resourceType)...)
	}
	routes = append(routes, listRoutes("List", adjustments.Impairments, "List")...)

	// These paths are not FHIR's resource types, so its words do not describe them.
	var extra []route
	for _, path := range underlyingPaths {
		extra = append(extra, listRoutes(path, adjustments.Underlying, append([]string{"List"}, underlyingPaths...)...)...)
	}
	for _, r := range append(extra, thresholdRoutes()...) {
		r.interaction = ""
		routes = append(routes, r)
	}

	var readAll []string
	for _, resourceType := range adjustments.Types {
		readAll = append(readAll, "user/"+resourceType+".read")
	}
	metadata := metadataRoute()
	metadata.anonymous = true
	return append(routes, metadata, route{
		method: http.MethodGet, path: "/$rarecord", summary: "Read all that is active in a patient's record, now or at a past time",
		interaction: "$rarecord", scopes: readAll, serve: wholeRecord,
		parameters: []parameter{patientParameter, {"_at", "date", "The time at which to read it; a date means the end of that day (UTC)"}},
	}, route{
		method: http.MethodPost, path: "/$removerarecord", summary: "Remove a patient's whole record",
		interaction: "$removerarecord", takes: []string{"Parameters"}, versioned: true, serve: removeRecord,
	}.needs("user/Consent.write", interactionIDs("write", "removerarecord", "removeRARecord", "removeflag")...))
}

// guarded gives routes the scopes of a type, and the interaction ids of names.
func guarded(resourceType string, names []string, routes ...route) []route {
	for i, r := range routes {
		action := "write"
		if r.method == http.MethodGet {
			action = "read"
		}
		routes[i] = r.needs("user/"+resourceType+"."+action, interactionIDs(action, names...)...)
	}
	return routes
}

func itemRoutes(resourceType string) []route {
	find := byID(resourceType)
	routes := []route{
		readRoute(resourceType, resourceType, find, asStored),
		searchRoute(resourceType, resourceType, adjustments.Impairments, asStored),
		createRoute(resourceType, resourceType, "Create a "+resourceType, func(_ *call, sent *schemas.Element) (rules.Plan, error) {
			return adjustments.Create(resourceType, sent)
		}, asStored),
		updateRoute(resourceType, resourceType, "Make a "+resourceType+" inactive", func(c *call, sent *schemas.Element) (rules.Plan, error) {
			ref, err := c.ref(resourceType)
			if err != nil {
				return rules.Plan{}, err
			}
			return adjustments.Update(ref, c.ifMatch(), sent)
		}, asStored),
		instanceHistoryRoute(resourceType, resourceType, always),
		versionRoute(resourceType, resourceType, find, asStored),
	}
	if resourceType != "Consent" {
		routes = append(routes, route{
			method: http.MethodDelete, path: "/" + resourceType + "/{id}", summary: "Make a " + resourceType + " inactive, with no reason",
			resource: resourceType, interaction: "delete", versioned: true, serve: softDelete,
		})
	}
	return guarded(resourceType, []string{resourceType}, routes...)
}

func listRoutes(path string, kind adjustments.Kind, names ...string) []route {
	// A reference of the form List/id must resolve for either kind.
	visible := func(_ *call, it *rules.Item) bool { return path == "List" || adjustments.KindOf(it) == kind }
	find := byID("List").only(visible)

	create := createRoute(path, "List", "Create the List, or add a bare Condition to it", func(_ *call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.CreateList(kind, sent)
	}, asStored)
	create.takes = append(create.takes, "Condition")

	update := updateRoute(path, "List", "Add to the List, remove from it or retire it", func(c *call, sent *schemas.Element) (rules.Plan, error) {
		id, err := c.listID()
		if err != nil {
			return rules.Plan{}, err
		}
		return adjustments.UpdateList(kind, id, c.ifMatch(), sent)
	}, asStored)
	byQuery := update
	byQuery.path, byQuery.summary, byQuery.interaction, byQuery.idInQuery = "/"+path, "The same as a PUT by id, written ?{id}", "", true

	return guarded("List", names,
		readRoute(path, "List", find, asStored), searchRoute(path, "List", kind, asStored), create, update, byQuery,
		instanceHistoryRoute(path, "List", visible), versionRoute(path, "List", find, asStored))
}

// listID reads /List/{id}, or the standalone guide's /List?{id}.
func (c *call) listID() (string, error) {
	if !c.route.idInQuery {
		ref, err := c.ref("List")
		return ref.ID, err
	}
	id := strings.TrimPrefix(strings.TrimSuffix(c.selection(), "="), "_id=")
	if !schemas.IsID(id) {
		return "", rules.Refuse(rules.BadParameter, "a PUT needs the List's id, as in /List/{id} or /List?{id}")
	}
	return id, nil
}

func thresholdRoutes() []route {
	const path = "ThresholdCode"
	find := byID("Consent").only(func(_ *call, consent *rules.Item) bool { return adjustments.Live(consent) })
	return guarded("List", []string{path, "List"},
		searchRoute(path, "Consent", adjustments.Impairments, adjustments.Threshold),
		readRoute(path, "List", find, adjustments.Threshold),
		versionRoute(path, "List", func(c *call) (*rules.Item, error) {
			// It exists only while its Consent is active, and so has one version.
			it, err := find(c)
			if err != nil {
				return nil, err
			}
			if now, err := c.current(it.Ref); err != nil || adjustments.Live(now) {
				return it, err
			}
			return nil, rules.Missing(it.Ref)
		}, adjustments.Threshold))
}

func softDelete(c *call) (answer, error) {
	ref, err := c.ref(c.route.resource)
	if err != nil {
		return answer{}, err
	}
	result, err := c.commit(adjustments.Delete(ref, c.ifMatch()))
	return answer{status: http.StatusOK, resource: c.done("RESOURCE_DELETED"), item: result.item}, err
}

func removeRecord(c *call) (answer, error) {
	_, err := c.write(func(c *call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.RemoveRecord(sent, c.ifMatch())
	})
	return ok(c.done("RESOURCE_DELETED")), err
}
