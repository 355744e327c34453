package adjustments

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/internal/records"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// The stages of a transaction. FHIR runs deletes, then creates, then updates.
// Here the update of an item can only remove it, so that goes with the deletes:
// otherwise withdrawing Consent would remove, unseen, what had just been created.
const (
	itemRemovals = iota
	recordRemoval
	newConsent
	newItems
	newLists
	listUpdates
)

// underlyingPaths are the two editions' names for the second List.
var underlyingPaths = []string{"UnderlyingConditions", "UnderlyingConditionList"}

func routes() []rest.Route {
	all := slices.Concat(
		rest.HistoryRoutes(adjustments.Types...),
		itemRoutes("Flag"), itemRoutes("Condition"), itemRoutes("Consent"),
		listRoutes("List", adjustments.Impairments, "List"),
		unlisted(thresholdRoutes()),
		recordRoutes())
	for _, path := range underlyingPaths {
		all = append(all, unlisted(listRoutes(path, adjustments.Underlying, append([]string{"List"}, underlyingPaths...)...))...)
	}
	metadata := rest.MetadataRoute()
	metadata.Anonymous = true
	return append(all, metadata, rest.BundleRoute(rest.Transact))
}

// unlisted marks routes whose paths are not FHIR's resource types.
func unlisted(routes []rest.Route) []rest.Route {
	for i := range routes {
		routes[i].Unlisted = true
	}
	return routes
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

// interactionIDs returns the ids of an action on a route with any of the names.
func interactionIDs(action string, names ...string) []string {
	ids := make([]string, len(names))
	for i, name := range names {
		ids[i] = "urn:nhs:names:services:raflags:" + name + "." + action + ":1"
	}
	return ids
}

func itemRoutes(resourceType string) []rest.Route {
	create := rest.CreateRoute(resourceType, resourceType, "Create a "+resourceType, func(_ *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.Create(resourceType, sent)
	}, rest.AsStored)
	create.Existing, create.Stage = existing(adjustments.Impairments), newItems

	update := rest.UpdateRoute(resourceType, resourceType, "Make a "+resourceType+" inactive", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		ref, err := c.Ref(resourceType)
		if err != nil {
			return rules.Plan{}, err
		}
		return adjustments.Update(ref, c.IfMatch(), sent)
	}, rest.AsStored)

	find := rest.ByID(resourceType)
	routes := []rest.Route{
		rest.ReadRoute(resourceType, resourceType, find, rest.AsStored),
		rest.VersionRoute(resourceType, resourceType, find, rest.AsStored),
		rest.InstanceHistoryRoute(resourceType, resourceType, rest.Always),
		searchRoute(resourceType, resourceType, ofType(resourceType, adjustments.Impairments), rest.AsStored),
		validateRoute(resourceType, resourceType),
	}
	if resourceType == "Consent" {
		create.Stage, update.Stage = newConsent, recordRemoval
	} else {
		routes = append(routes, deleteRoute(resourceType))
	}
	return guarded(resourceType, []string{resourceType}, append(routes, create, update)...)
}

func deleteRoute(resourceType string) rest.Route {
	return rest.Route{
		Method: http.MethodDelete, Path: "/" + resourceType + "/{id}", Summary: "Make a " + resourceType + " inactive, with no reason",
		Resource: resourceType, Interaction: rest.Delete, Versioned: true, Stage: itemRemovals,
	}.Writing(func(c *rest.Call, _ *schemas.Element) (rules.Plan, error) {
		ref, err := c.Ref(resourceType)
		return adjustments.Delete(ref, c.IfMatch()), err
	}, func(c *rest.Call, result records.Result) (rest.Reply, error) {
		return rest.Reply{Status: http.StatusOK, Resource: c.Done("RESOURCE_DELETED"), Item: result.Item}, nil
	})
}

func validateRoute(path, resourceType string) rest.Route {
	return rest.ValidateRoute(path, resourceType, func(sent *schemas.Element) ([]error, []*schemas.Error) {
		return adjustments.Validate(resourceType, sent)
	})
}

// recordRoutes are the operations on a patient's whole record.
func recordRoutes() []rest.Route {
	read := rest.Route{
		Method: http.MethodGet, Path: "/$rarecord", Summary: "Read all that is active in a patient's record, now or at a past time",
		Interaction: "$rarecord", Serve: wholeRecord,
		Parameters: []rest.Parameter{
			rest.PatientParameter,
			{Name: "_at", Kind: "date", About: "The time at which to read it; a date means the end of that day (UTC)"},
		},
	}
	for _, resourceType := range adjustments.Types {
		read.Scopes = append(read.Scopes, spine.ReadScope(resourceType))
	}

	remove := rest.Route{
		Method: http.MethodPost, Path: "/$removerarecord", Summary: "Remove a patient's whole record",
		Interaction: "$removerarecord", Takes: []string{"Parameters"}, Versioned: true, Stage: recordRemoval,
	}.Writing(func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.RemoveRecord(sent, c.IfMatch())
	}, func(c *rest.Call, _ records.Result) (rest.Reply, error) {
		return rest.OK(c.Done("RESOURCE_DELETED")), nil
	})
	return []rest.Route{read, remove.Needs(spine.WriteScope("Consent"), interactionIDs("write", "removerarecord", "removeRARecord", "removeflag")...)}
}
