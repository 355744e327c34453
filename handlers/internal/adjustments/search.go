package adjustments

import (
	"cmp"
	"net/http"
	"slices"

	"raflag/handlers/internal/records"
	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

var patientParameter = rest.Parameter{Name: "patient", Kind: "reference", About: "The patient's NHS number"}

// searchRoute searches one patient's resources of a stored type, and serves
// them under a path.
func searchRoute(path, resourceType string, kind adjustments.Kind, show rest.View) rest.Route {
	parameters := []rest.Parameter{
		patientParameter,
		{Name: "status", Kind: "token", About: "active or inactive; current and retired mean the same"},
		{Name: "category", Kind: "token", About: "A category. The record's own (NRAF, RAFlag) matches everything"},
		{Name: "code", Kind: "token", About: "A code. The List's own (1094391000000102) matches everything"},
		{Name: "_count", Kind: "number", About: "Ignored: one patient's results are not paged"},
	}
	if resourceType == "Condition" {
		parameters = append(parameters,
			rest.Parameter{Name: "clinical-status", Kind: "token", About: "The same as status"},
			rest.Parameter{Name: "_list", Kind: "token", About: "A List's id, in place of patient"})
	}
	// The threshold List is derived from a Consent, and only from an active one.
	derived := resourceType == "Consent" && path != resourceType

	return rest.Route{
		Method: http.MethodGet, Path: "/" + path, Summary: "Search one patient's " + path + " resources",
		Resource: resourceType, Interaction: rest.Search, Parameters: parameters,
		Serve: func(c *rest.Call) (rest.Reply, error) {
			search, err := adjustments.ParseSearch(c.Query)
			if err != nil {
				return rest.Reply{}, err
			}
			versions, err := candidates(c, search, resourceType)
			if err != nil {
				return rest.Reply{}, err
			}
			found, err := search.Select(records.InOrder(versions), resourceType, kind)
			if err != nil {
				return rest.Reply{}, err
			}
			if derived {
				found = liveOnly(found)
			}
			return c.Searchset(path, show, found, nil)
		},
	}
}

func liveOnly(items []*rules.Item) []*rules.Item {
	return slices.DeleteFunc(items, func(it *rules.Item) bool { return !adjustments.Live(it) })
}

// candidates reads, from one snapshot, all that a search may select.
func candidates(c *rest.Call, search adjustments.Search, resourceType string) ([]repository.Version, error) {
	record := adjustments.RecordKey(search.Patient)
	if search.List != "" {
		resourceType = "" // the List is needed too
	}
	if search.Patient == "" {
		lists, err := c.Source().Get(schemas.Ref{Type: "List", ID: search.List})
		if len(lists) == 0 {
			return nil, err
		}
		record = lists[0].Record
	}
	c.Touched.Record(record)
	return c.Repository.Members(c.Context, record, resourceType)
}

// wholeRecord serves $rarecord.
func wholeRecord(c *rest.Call) (rest.Reply, error) {
	patient, patientErr := adjustments.PatientParameter(c.Query)
	at, atErr := c.TimeParameter("_at")
	if err := cmp.Or(patientErr, atErr); err != nil {
		return rest.Reply{}, err
	}
	if patient == "" {
		return rest.Reply{}, rules.Refuse(rules.MissingParameter, "$rarecord needs the parameter patient, with an NHS number")
	}

	var (
		versions []repository.Version
		err      error
	)
	if c.Query.Has("_at") {
		versions, err = repository.AsOf(c.Context, c.Repository, adjustments.Types, string(patient), at.Last)
	} else {
		versions, err = c.Repository.Members(c.Context, adjustments.RecordKey(patient), "")
	}
	if err != nil {
		return rest.Reply{}, err
	}
	c.Touched.Record(adjustments.RecordKey(patient))
	return c.Searchset("", rest.AsStored, liveOnly(records.InOrder(versions)), nil)
}
