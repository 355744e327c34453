package rest

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// The parameters that [Call.Searchset] applies, on a route that lists them.
var (
	IDParameter          = Parameter{Name: "_id", Kind: "token", About: "Ids, separated by commas"}
	LastUpdatedParameter = Parameter{Name: "_lastUpdated", Kind: "date", About: "A prefix such as ge, and a date (UTC) or a time"}
	SortParameter        = Parameter{Name: "_sort", Kind: "string", About: "_lastUpdated, or -_lastUpdated for the newest first"}
)

// RecordParameters are those of a search through [Call.Records] and
// [Call.Searchset].
var RecordParameters = []Parameter{
	PatientsParameter, IDParameter, LastUpdatedParameter, SortParameter, CursorParameter,
	{Name: "_count", Kind: "number", About: "Entries on a page, for several patients. One patient's results are never paged"},
}

const formType = "application/x-www-form-urlencoded"

// formSearches returns FHIR's twin of each search: a POST of its query as a form.
func formSearches(routes []Route) (twins []Route) {
	for _, r := range routes {
		if r.Interaction == Search && r.Method == http.MethodGet {
			r.Method, r.Path, r.Summary, r.Unlisted = http.MethodPost, r.Path+"/_search", r.Summary+", with a form", true
			twins = append(twins, r)
		}
	}
	return twins
}

func (r *Route) takesForm() bool { return r.Interaction == Search && r.Method == http.MethodPost }

// readForm adds a search's form to its query.
func (c *Call) readForm() error {
	if !c.Route.takesForm() {
		return nil
	}
	form, err := c.ReadBody()
	if err != nil || len(form) == 0 {
		return err
	}
	if contentType := c.Request.Header.Get("Content-Type"); essence(contentType) != formType {
		return rules.Refuse(rules.UnsupportedMedia, "the Content-Type header of a search must be %s, and is %s", formType, schemas.Quote(contentType))
	}
	c.Query, err = parseQuery(c.Request.URL.RawQuery + "&" + strings.Trim(string(form), "\uFEFF \t\r\n"))
	return cmp.Or(c.negotiate(), err)
}

// Records reads patients' records from one snapshot: the resources of one type,
// or all if that is empty. They come by record, in the order written.
func (c *Call) Records(keys []string, resourceType string) ([]*rules.Item, error) {
	for _, key := range keys {
		c.Touched.Record(key)
	}
	if len(keys) == 1 {
		versions, err := c.Repository.Members(c.Context, keys[0], resourceType)
		return records.InOrder(versions), err
	}
	if err := c.await(c.limits.patients, len(keys)); err != nil {
		return nil, err
	}
	versions, err := c.Repository.MembersOf(c.Context, keys, resourceType)
	if errors.Is(err, repository.ErrTooMuch) {
		err = rules.Refuse(rules.BadParameter, "these patients' records are over the limit of %d MiB for one search: name fewer", repository.ManyBytes>>20)
	}
	return records.InOrder(versions), err
}

// CountOnly reports whether a search asks for its total and no entries.
func (c *Call) CountOnly() bool { return c.Query.Get("_summary") == "count" }

// Searchset answers a search, given all that its own parameters select. The path
// is where the matches are served, if not under their type.
func (c *Call) Searchset(path string, show View, matches, includes []*rules.Item) (Reply, error) {
	selects, selectErr := Selector(c.Query)
	order, orderErr := c.order()
	if err := cmp.Or(selectErr, orderErr); err != nil {
		return Reply{}, err
	}
	matches = slices.DeleteFunc(matches, func(it *rules.Item) bool { return !selects(it) })
	total := len(matches)

	patients, _ := rules.Patients(c.Query) // the route has read them already
	if len(patients) < 2 {
		c.Query.Del("_count")
		c.Query.Del(CursorParameter.Name)
	} else {
		c.listPlainly(patients)
	}
	paged := c.Query.Has("_count") || c.Query.Has(CursorParameter.Name)
	if order == nil && paged {
		order = byRecord
	}
	if order != nil {
		slices.SortFunc(matches, order)
	}

	b := c.NewBundle("searchset", show)
	b.Set("total", strconv.Itoa(total))
	var err error
	switch {
	case c.CountOnly() || c.Query.Get("_count") == "0":
		return OK(b.Element), nil
	case paged:
		if matches, err = c.pageOf(b, matches, order); err != nil {
			return Reply{}, err
		}
	}
	return OK(b.Element), cmp.Or(b.Results("match", path, matches), b.Results("include", "", includes))
}

// Selector reads _id and _lastUpdated.
func Selector(query url.Values) (func(*rules.Item) bool, error) {
	dates, err := rules.ParseDates(query, LastUpdatedParameter.Name, time.UTC)
	var lists [][]string
	for _, value := range query[IDParameter.Name] {
		ids := strings.Split(value, ",")
		if i := slices.IndexFunc(ids, func(id string) bool { return !schemas.IsID(id) }); i >= 0 {
			return nil, rules.Refuse(rules.BadParameter, "the parameter _id must be ids with no type, not %s", schemas.Quote(ids[i]))
		}
		lists = append(lists, ids)
	}
	return func(it *rules.Item) bool {
		return dates.Matches(it.Time) && !slices.ContainsFunc(lists, func(ids []string) bool { return !slices.Contains(ids, it.ID) })
	}, err
}

// An order compares a search's matches. No two versions are equal in one.
type order func(a, b *rules.Item) int

func oldestFirst(a, b *rules.Item) int {
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Type, b.Type))
}

func byRecord(a, b *rules.Item) int {
	return cmp.Or(cmp.Compare(a.Record, b.Record), oldestFirst(a, b))
}

// order reads _sort. It returns nil if the route's own order stands.
func (c *Call) order() (order, error) {
	switch by, err := rules.One(c.Query, SortParameter.Name); {
	case !c.Query.Has(SortParameter.Name):
		return nil, nil
	case by == "_lastUpdated":
		return oldestFirst, nil
	case by == "-_lastUpdated":
		return func(a, b *rules.Item) int { return oldestFirst(b, a) }, nil
	case c.lenient():
		c.Query.Del(SortParameter.Name)
		return nil, nil
	default:
		return nil, cmp.Or(err, rules.Refuse(rules.BadParameter, "the parameter _sort must be _lastUpdated or -_lastUpdated, not %s", schemas.Quote(by)))
	}
}

// listPlainly rewrites the patients as bare numbers, so that a link to a search
// of a thousand still fits in a request line.
func (c *Call) listPlainly(patients []nhs.Number) {
	numbers := make([]string, len(patients))
	for i, patient := range patients {
		numbers[i] = string(patient)
	}
	for _, name := range PatientsParameter.Aliases {
		c.Query.Del(name)
	}
	c.Query.Set(PatientsParameter.Name, strings.Join(numbers, ","))
}

// pageOf returns the page that the request asks for, and links to the next. It
// pages by position, so a change to one match moves no other.
func (c *Call) pageOf(b Bundle, matches []*rules.Item, order order) ([]*rules.Item, error) {
	p, err := c.Page()
	if err != nil {
		return nil, err
	}
	if p.After != nil {
		after := records.Items([]repository.Version{*p.After})[0]
		// Another search's cursor could skip matches, or tell of other patients.
		if !slices.Contains(c.Touched.Records(), after.Record) {
			return nil, errCursor
		}
		matches = slices.DeleteFunc(matches, func(it *rules.Item) bool { return order(it, after) <= 0 })
	}
	if len(matches) > p.Count {
		matches = matches[:p.Count]
		last := matches[p.Count-1]
		b.Next(&repository.Version{Ref: last.Ref, Number: last.Version})
	}
	return matches, nil
}
