package adjustments

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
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
			asked, held, err := candidates(c, t.store, t.records, &search, resourceType)
			if err != nil {
				return rest.Reply{}, err
			}
			// The store has given the events too, which no search shows.
			items := slices.DeleteFunc(held.Items, func(it *rules.Item) bool { return !adjustments.TypeOf(it.Type).Listed })
			found, err := choose(c.Query, search, items)
			if err != nil {
				return rest.Reply{}, err
			}
			return answer(c, t.store, searches.Results{Matches: found, Show: show, Path: path}, held, asked...)
		},
	}
}

// answer replies to a search, and says which of the patients asked for have moved.
func answer(c *rest.Call, store repository.Reader, results searches.Results, held moves.Found, asked ...nhs.Number) (rest.Reply, error) {
	reply, err := searches.Answer(c, store, results)
	if err == nil && !searches.CountOnly(c.Query) {
		searches.AddMoves(c, reply.Resource, held, asked...)
	}
	return reply, err
}

// candidates reads, from one snapshot, all that a search may select. It also returns
// the patients whom the search is about.
func candidates(
	c *rest.Call, store repository.Reader, all *searches.Records, search *adjustments.Search, resourceType string,
) (asked []nhs.Number, held moves.Found, err error) {
	asked = search.Patients
	if search.List == "" {
		held, err = all.Follow(c, resourceType, asked...)
		return asked, held, err
	}

	source, ref := records.NewSource(c.Context, store), schemas.Ref{Type: "List", ID: search.List}
	if len(asked) == 0 {
		lists, err := source.Get(ref)
		if len(lists) == 0 {
			return nil, held, err
		}
		asked = []nhs.Number{nhs.Number(lists[0].Index.Patient)}
	}
	held, err = all.Follow(c, "", asked...) // the List is needed too
	if err != nil || !held.AnyMoved() {
		return asked, held, err
	}
	lists, err := source.Get(ref)
	if len(lists) > 0 {
		search.List = listNow(lists[0], held).ID
	}
	return asked, held, err
}

// listNow returns the List to use now. If the List's patient has been moved,
// that is the current List of the same kind under the new number, if there is
// one. Otherwise it is the List itself.
func listNow(list *rules.Item, held moves.Found) *rules.Item {
	owner := nhs.Number(list.Index.Patient)
	if held.End(owner) == owner {
		return list
	}
	record := adjustments.RecordKey(held.End(owner))
	for _, it := range held.Items {
		if it.Record == record && it.Type == "List" && adjustments.Live(it) && adjustments.KindOf(it) == adjustments.KindOf(list) {
			return it
		}
	}
	return list
}

func liveOnly(items []*rules.Item) []*rules.Item {
	return slices.DeleteFunc(items, func(it *rules.Item) bool { return !adjustments.Live(it) })
}

// wholeRecord serves $rarecord.
func wholeRecord(c *rest.Call, store repository.Reader, all *searches.Records) (rest.Reply, error) {
	patient, patientErr := requiredPatient(c, c.Query)
	at, atErr := searches.Time(c.Query, "_at")
	if err := cmp.Or(patientErr, atErr); err != nil {
		return rest.Reply{}, err
	}
	load := all.Loader(c, "")
	if c.Query.Has("_at") {
		load = loaderAt(c, store, at.Last)
	}
	held, err := moves.Follow(load, patient)
	if err != nil {
		return rest.Reply{}, err
	}
	return answer(c, store, searches.Results{Matches: liveOnly(held.Items), Show: reads.AsStored}, held, patient)
}

// loaderAt reads records as they were at a time, so that only the moves that stood
// then are followed.
func loaderAt(c *rest.Call, store repository.Reader, at time.Time) moves.Load {
	types := append(slices.Clone(adjustments.Types), adjustments.EventType)
	return func(keys []string) ([]*rules.Item, error) {
		var all []repository.Version
		for _, key := range keys {
			c.Touched.Record(key)
			versions, err := repository.AsOf(c.Context, store, types, strings.TrimPrefix(key, adjustments.RecordPrefix), at)
			if err != nil {
				return nil, err
			}
			all = append(all, versions...)
		}
		return records.InOrder(all), nil
	}
}
