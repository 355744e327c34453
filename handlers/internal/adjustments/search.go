package adjustments

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

func searchParameters(resourceType string) []rest.Parameter {
	parameters := append(slices.Clone(searches.RecordParameters),
		rest.Parameter{Name: "status", Kind: "token", About: "active or inactive; current and retired mean the same"},
		rest.Parameter{Name: "category", Kind: "token", About: "A category. The record's own (NRAF, RAFlag) matches everything"},
		rest.Parameter{Name: "code", Kind: "token", About: "A code. The List's own (1094391000000102) matches everything"})
	if resourceType == "Condition" {
		parameters = append(parameters,
			rest.Parameter{Name: "clinical-status", Kind: "token", About: "The same as status"},
			rest.Parameter{Name: "_list", Kind: "token", About: "A List's id, in place of patient"},
			tagParameter)
	}
	return parameters
}

// A selection picks a search's matches from its patients' resources.
type selection func(url.Values, adjustments.Search, []*rules.Item) ([]*rules.Item, error)

func ofType(resourceType string, usual adjustments.Kind) selection {
	return func(query url.Values, s adjustments.Search, items []*rules.Item) ([]*rules.Item, error) {
		kind, err := kindSought(query, usual)
		if err != nil {
			return nil, err
		}
		return s.Select(items, resourceType, kind)
	}
}

func thresholds(_ url.Values, s adjustments.Search, items []*rules.Item) ([]*rules.Item, error) {
	return s.Thresholds(items)
}

// searchRoute searches patients' resources of a stored type, and serves the
// matches under a path.
func (t table) searchRoute(path, resourceType string, choose selection, show reads.View) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: "/" + path, Summary: "Search the " + path + " resources of one patient, or of several",
		Resource: resourceType, Interaction: rest.Search, Parameters: searchParameters(resourceType),
		Serve: func(c *rest.Call) (rest.Reply, error) {
			search, err := adjustments.ParseSearch(c.Query)
			if err != nil {
				return rest.Reply{}, err
			}
			items, err := candidates(c, t.store, t.records, search, resourceType)
			if err != nil {
				return rest.Reply{}, err
			}
			found, err := choose(c.Query, search, items)
			if err != nil {
				return rest.Reply{}, err
			}
			return searches.Answer(c, t.store, searches.Results{Matches: found, Show: show, Path: path})
		},
	}
}

// candidates reads, from one snapshot, all that a search may select.
func candidates(c *rest.Call, store repository.Reader, all *searches.Records, search adjustments.Search, resourceType string) ([]*rules.Item, error) {
	keys := make([]string, len(search.Patients))
	for i, patient := range search.Patients {
		keys[i] = adjustments.RecordKey(patient)
	}
	if search.List == "" {
		return all.Read(c, keys, resourceType)
	}
	if len(keys) == 0 {
		lists, err := records.NewSource(c.Context, store).Get(schemas.Ref{Type: "List", ID: search.List})
		if len(lists) == 0 {
			return nil, err
		}
		keys = []string{lists[0].Record}
	}
	return all.Read(c, keys, "") // the List is needed too
}

func liveOnly(items []*rules.Item) []*rules.Item {
	return slices.DeleteFunc(items, func(it *rules.Item) bool { return !adjustments.Live(it) })
}

// wholeRecord serves $rarecord.
func wholeRecord(c *rest.Call, store repository.Reader) (rest.Reply, error) {
	patient, patientErr := rules.Patient(c.Query)
	at, atErr := searches.Time(c.Query, "_at")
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
		versions, err = repository.AsOf(c.Context, store, adjustments.Types, string(patient), at.Last)
	} else {
		versions, err = store.Members(c.Context, adjustments.RecordKey(patient), "")
	}
	if err != nil {
		return rest.Reply{}, err
	}
	c.Touched.Record(adjustments.RecordKey(patient))
	return searches.Answer(c, store, searches.Results{Matches: liveOnly(records.InOrder(versions)), Show: reads.AsStored})
}
