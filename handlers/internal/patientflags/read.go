package patientflags

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/patientflags"
	"raflag/schemas"
)

// A reader serves the routes that write nothing.
type reader struct {
	store   repository.Reader
	records *searches.Records
}

// selection returns the query without the parameters that start with "_", which
// only shape the reply. Package rest has already refused or dropped the
// parameters that the route does not take.
func selection(c *rest.Call) url.Values {
	query := maps.Clone(c.Query)
	maps.DeleteFunc(query, func(name string, _ []string) bool { return strings.HasPrefix(name, "_") })
	return query
}

func (r reader) search(c *rest.Call) (rest.Reply, error) {
	s, err := patientflags.ParseSearch(selection(c))
	var linked []string
	if s.Whole {
		linked = itemTypes
	}
	if err := cmp.Or(demand(c, rest.Search, "Consent"), err, demand(c, rest.Search, linked...)); err != nil {
		return rest.Reply{}, err
	}
	held, err := r.records.Follow(c, "", s.Patients...)
	if err != nil {
		return rest.Reply{}, err
	}
	found, err := s.Select(held.Items)
	if err != nil {
		return rest.Reply{}, err
	}

	c.Query.Del("_count")
	bundle := searches.NewBundle(c, "searchset", nil).Set("total", strconv.Itoa(len(found)))
	if searches.CountOnly(c.Query) {
		return rest.OK(bundle), nil
	}
	for _, res := range found {
		bundle.Add("entry").Set("fullUrl", c.URL(res.String())).Put("resource", show(c, res, linked)).Set("search.mode", "match")
	}
	searches.AddMoves(c, bundle, held, s.Patients...)
	return rest.OK(bundle), nil
}

// show puts each stored resource behind an R4 one in the access log.
func show(c *rest.Call, res *patientflags.Resource, linked []string) *schemas.Element {
	for _, it := range res.Members() {
		c.Touched.Item(it)
	}
	return res.Show(linked...)
}

func (r reader) read(c *rest.Call) (rest.Reply, error) {
	ref, err := c.Ref(c.Route.Resource)
	var found []*rules.Item
	if err == nil {
		found, err = locate(c, r.store, patientflags.StoredAs(ref))
	}
	if err == nil && len(found) == 0 {
		// An id of a type that the token may not read gets 403. So an unknown id
		// must get 403 too, or the difference would reveal that the resource
		// exists.
		err = cmp.Or(demand(c, rest.Read, storedTypes(ref.Type)...), rules.Missing(ref))
	}
	if err := cmp.Or(demandAny(c, rest.Read, ref.Type), err); err != nil {
		return rest.Reply{}, err
	}
	if err := demand(c, rest.Read, patientflags.StoredType(ref, found[0])); err != nil {
		return rest.Reply{}, err
	}

	items, err := r.records.Read(c, []string{found[0].Record})
	if err != nil {
		return rest.Reply{}, err
	}
	record, err := patientflags.View(items)
	if err != nil {
		return rest.Reply{}, err
	}
	res, err := record.Find(ref)
	if err != nil {
		return rest.Reply{}, err
	}
	// A note's id leads to the patient Flag, which has a scope of its own.
	if err := demand(c, rest.Read, res.StoredType()); err != nil {
		return rest.Reply{}, err
	}
	return rest.Reply{Status: http.StatusOK, Item: versionOf(res), Resource: show(c, res, linkable(c))}, nil
}

// locate looks up stored resources, and notes whose they are.
func locate(c *rest.Call, store repository.Reader, refs []schemas.Ref) ([]*rules.Item, error) {
	if len(refs) == 0 {
		return nil, nil
	}
	versions, err := store.Current(c.Context, refs...)
	found := records.Items(versions)
	for _, it := range found {
		c.Touched.Owner(it)
	}
	return found, err
}

// versionOf gives a reply its ETag and its Last-Modified.
func versionOf(res *patientflags.Resource) *rules.Item {
	return &rules.Item{Ref: res.Ref, Version: res.Version, Time: res.Time}
}
