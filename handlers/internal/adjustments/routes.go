package adjustments

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/feed"
	"raflag/handlers/internal/history"
	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/validation"
	"raflag/handlers/internal/writes"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// The stages of a transaction. FHIR runs deletes, then creates, then updates.
// Here an update of an item can only remove it, so it runs with the deletes.
// Otherwise a withdrawal of Consent would silently remove what the same Bundle
// had just created.
const (
	itemRemovals = iota
	recordRemoval
	newConsent
	newItems
	newLists
	listUpdates
	reviews
)

// underlyingPaths are the two editions' names for the second List.
var underlyingPaths = []string{"UnderlyingConditions", "UnderlyingConditionList"}

// A table holds the parts from which the API's routes are made.
type table struct {
	store        repository.Reader
	records      *searches.Records
	history      history.Source
	transactions *bundles.Transactions // every write is added to these
}

func routes(k kit.Kit) []rest.Route {
	t := table{
		store: k.Repository, records: k.Records, history: history.Source{Store: k.Repository, Show: reads.AsStored},
		transactions: k.Bundles.Transactions(k.Repository),
	}
	all := slices.Concat(
		t.history.Routes(adjustments.Types...),
		[]rest.Route{feed.Route(k.Feed, reads.AsStored, adjustments.Types...)},
		t.itemRoutes("Flag"), t.itemRoutes("Condition"), t.itemRoutes("Consent"),
		t.listRoutes("List", adjustments.Impairments, "List"),
		unlisted(t.thresholdRoutes()),
		t.recordRoutes(), t.stateRoutes(), t.reviewRoutes(),
		[]rest.Route{t.declineRoute(), mergeRoute(k.Repository)})
	for _, path := range underlyingPaths {
		all = append(all, unlisted(t.listRoutes(path, adjustments.Underlying, append([]string{"List"}, underlyingPaths...)...))...)
	}
	metadata := k.Describer.Metadata(profiles())
	metadata.Anonymous = true
	return append(all, metadata, k.Bundles.Route(t.transactions.Serve))
}

func profiles() (all []*schemas.Profile) {
	for _, resourceType := range adjustments.Types {
		all = append(all, adjustments.ProfileOf(resourceType))
	}
	return all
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
		routes[i] = named(r.Needs(scope), action, names...)
	}
	return routes
}

// named returns a route whose InteractionID header takes the id of an action under
// any of the names.
func named(r rest.Route, action string, names ...string) rest.Route {
	ids := make([]string, len(names))
	for i, name := range names {
		ids[i] = "urn:nhs:names:services:raflags:" + name + "." + action + ":1"
	}
	r.Headers = []rest.HeaderRule{spine.InteractionHeader("InteractionID", ids...)}
	return r
}

func (t table) itemRoutes(resourceType string) []rest.Route {
	create := writes.Create(resourceType, resourceType, "Create a "+resourceType, func(_ *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		return adjustments.Create(resourceType, sent)
	}, reads.AsStored)

	update := writes.Update(resourceType, resourceType, "Make a "+resourceType+" inactive", func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
		ref, err := c.Ref(resourceType)
		if err != nil {
			return rules.Plan{}, err
		}
		return adjustments.Update(ref, c.IfMatch(), sent)
	}, reads.AsStored)

	find := reads.ByID(t.store, resourceType)
	routes := []rest.Route{
		reads.Route(t.store, resourceType, resourceType, find, reads.AsStored),
		reads.VersionRoute(t.store, resourceType, resourceType, find, reads.AsStored),
		t.history.InstanceRoute(resourceType, resourceType, reads.Always),
		t.searchRoute(resourceType, resourceType, ofType(resourceType, adjustments.Impairments), reads.AsStored),
		validateRoute(resourceType, resourceType),
	}
	createStage, updateStage := newItems, itemRemovals
	if resourceType == "Consent" {
		createStage, updateStage = newConsent, recordRemoval
	} else {
		routes = append(routes, t.transactions.Add(itemRemovals, deleteRoute(resourceType)))
	}
	routes = append(routes,
		t.transactions.Add(createStage, conditional(create, adjustments.Impairments)),
		t.transactions.Add(updateStage, update))
	add := named(t.transactions.Add(createStage, addRoute(create)), "write", resourceType)
	return append(guarded(resourceType, []string{resourceType}, routes...), add)
}

func deleteRoute(resourceType string) writes.Route {
	return writes.Route{
		Route: rest.Route{
			Method: http.MethodDelete, Path: "/" + resourceType + "/{id}", Summary: "Make a " + resourceType + " inactive, with no reason",
			Resource: resourceType, Interaction: rest.Delete, Conditions: rest.VersionRequired,
		},
		Plan: func(c *rest.Call, _ *schemas.Element) (rules.Plan, error) {
			ref, err := c.Ref(resourceType)
			return adjustments.Delete(ref, c.IfMatch()), err
		},
		Respond: func(c *rest.Call, result writes.Result) (rest.Reply, error) {
			return rest.Reply{Status: http.StatusOK, Resource: c.API.Done("RESOURCE_DELETED"), Item: result.Item}, nil
		},
	}
}

func validateRoute(path, resourceType string) rest.Route {
	return validation.Route(path, resourceType, profiles(), func(_ *rest.Call, sent *schemas.Element) ([]error, []*schemas.Error) {
		return adjustments.Validate(resourceType, sent)
	})
}

// wholeRecordScopes are those needed to read all of a record.
func wholeRecordScopes() (scopes []rest.Scope) {
	for _, resourceType := range adjustments.Types {
		scopes = append(scopes, spine.ReadScope(adjustments.TypeOf(resourceType).Scope))
	}
	return scopes
}

// recordRoutes are the operations on a patient's whole record.
func (t table) recordRoutes() []rest.Route {
	read := rest.Route{
		Method: http.MethodGet, Path: "/$rarecord", Summary: "Read all that is active in a patient's record, now or at a past time",
		Interaction: "$rarecord",
		Serve:       func(c *rest.Call) (rest.Reply, error) { return wholeRecord(c, t.store, t.records) },
		Parameters: []rest.Parameter{
			searches.PatientParameter,
			{Name: "_at", Kind: "date", About: "The time at which to read it; a date means the end of that day (UTC)"},
		},
	}

	remove := t.transactions.Add(recordRemoval, writes.Route{
		Route: rest.Route{
			Method: http.MethodPost, Path: "/$removerarecord", Summary: "Remove a patient's whole record",
			Interaction: "$removerarecord", Takes: []string{"Parameters"}, Conditions: rest.VersionOptional,
			Guard: rest.Scopes{spine.WriteScope("Consent")},
		},
		Plan: func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
			return adjustments.RemoveRecord(sent, c.IfMatch())
		},
		Respond: func(c *rest.Call, _ writes.Result) (rest.Reply, error) {
			return rest.OK(c.API.Done("RESOURCE_DELETED")), nil
		},
	})
	return []rest.Route{read.Needs(wholeRecordScopes()...), named(remove, "write", "removerarecord", "removeRARecord", "removeflag")}
}
