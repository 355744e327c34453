package rest

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// scansPerPage bounds the work of a page under _at, which has to read versions
// in order to leave them out. A page can so be short, and still have a next.
const scansPerPage = 5

var historyParameters = []Parameter{
	{Name: "_since", Kind: "date", About: "Only versions written at or after this time"},
	{Name: "_at", Kind: "date", About: "Only versions that were current at this time, or at some time on this date (UTC)"},
	{Name: "patient", Kind: "reference", About: "Only the versions of the patient with this NHS number", Aliases: PatientParameter.Aliases},
	CountParameter,
	CursorParameter,
}

// HistoryRoutes are the history of a whole API and of each of its types, and
// the feed of its changes.
func HistoryRoutes(types ...string) []Route {
	routes := []Route{{
		Method: http.MethodGet, Path: "/_history", Summary: "List the versions of every resource, newest first",
		Interaction: SystemHistory, Parameters: historyParameters, Scopes: []Scope{SystemRead},
		Serve: func(c *Call) (Reply, error) { return c.history(repository.HistoryQuery{Types: types}, Always) },
	}, changesRoute(types)}
	for _, resourceType := range types {
		routes = append(routes, Route{
			Method: http.MethodGet, Path: "/" + resourceType + "/_history", Summary: "List the versions of every " + resourceType + ", newest first",
			Resource: resourceType, Interaction: TypeHistory, Parameters: historyParameters, Scopes: []Scope{SystemRead},
			Serve: func(c *Call) (Reply, error) {
				return c.history(repository.HistoryQuery{Types: []string{resourceType}}, Always)
			},
		})
	}
	return routes
}

// InstanceHistoryRoute is the history of one of the resources under a path.
func InstanceHistoryRoute(path, resourceType string, visible Visibility) Route {
	return Route{
		Method: http.MethodGet, Path: "/" + path + "/{id}/_history", Summary: "List the versions of one " + path + ", newest first",
		Resource: resourceType, Interaction: InstanceHistory, Parameters: historyParameters,
		Serve: func(c *Call) (Reply, error) {
			ref, err := c.Ref(resourceType)
			if err != nil {
				return Reply{}, err
			}
			return c.history(repository.HistoryQuery{Types: []string{ref.Type}, ID: ref.ID}, visible)
		},
	}
}

// TimeParameter reads a date or a time that may be given once.
func (c *Call) TimeParameter(name string) (schemas.Span, error) {
	value, err := rules.One(c.Query, name)
	if value == "" {
		return schemas.Span{}, err
	}
	return rules.ParseTime(name, value, time.UTC)
}

// history answers with one page. Versions are shown as they were stored.
func (c *Call) history(q repository.HistoryQuery, visible Visibility) (Reply, error) {
	since, sinceErr := c.TimeParameter("_since")
	at, atErr := c.TimeParameter("_at")
	patient, patientErr := rules.Patient(c.Query)
	p, pageErr := c.Page()
	// A cursor names a version, so its refusal must not tell which ones exist.
	if q.ID != "" && p.After != nil && (p.After.ID != q.ID || !visible(c, records.Items([]repository.Version{*p.After})[0])) {
		pageErr = errCursor
	}
	if err := cmp.Or(sinceErr, atErr, patientErr, pageErr); err != nil {
		return Reply{}, err
	}
	q.Since, q.Until, q.Patient = since.First, at.Last, string(patient)
	if p.After != nil {
		q.After = p.After.Cursor()
	}
	versions, resume, err := c.historyPage(q, p.Count, at)
	if err != nil {
		return Reply{}, err
	}
	items := records.Items(versions)
	// Any version shows that a resource exists, and whose it is.
	if q.ID != "" && (len(items) == 0 || !visible(c, items[0])) {
		it, err := ByID(q.Types[0]).Only(visible)(c)
		if err != nil {
			return Reply{}, err
		}
		c.Touched.Owner(it)
	}

	b := c.NewBundle("history", c.API.Stored)
	if resume != nil {
		b.Next(resume)
	} else if p.After == nil {
		// A count of a longer history would cost as much as reading it all.
		b.Set("total", strconv.Itoa(len(versions)))
	}
	return OK(b.Element), b.versions(items)
}

// versions adds the entries of a history.
func (b Bundle) versions(items []*rules.Item) error {
	for _, it := range items {
		entry, err := b.Entry("", it)
		if err != nil {
			return err
		}
		if it.Version == 1 {
			entry.Set("request.method", http.MethodPost).Set("request.url", it.Type)
		} else {
			entry.Set("request.method", http.MethodPut).Set("request.url", it.String())
		}
	}
	return nil
}

// historyPage returns up to count versions, and the version after which the
// next page starts, if there is one.
func (c *Call) historyPage(q repository.HistoryQuery, count int, at schemas.Span) (page []repository.Version, resume *repository.Version, err error) {
	q.Limit = count + 1
	if !at.First.IsZero() {
		q.Limit = max(q.Limit, defaultCount)
	}
	for range scansPerPage {
		scanned, err := c.API.History(c, q)
		if err != nil {
			return nil, nil, err
		}
		kept, err := c.currentFrom(scanned, at.First)
		if err != nil {
			return nil, nil, err
		}
		if page = append(page, kept...); len(page) > count {
			return page[:count], &page[count-1], nil
		}
		if !repository.Full(scanned, q.Limit) {
			return page, nil, nil
		}
		if resume = &scanned[len(scanned)-1]; repository.Full(page, count) {
			break
		}
		q.After = resume.Cursor()
	}
	return page, resume, nil
}

// currentFrom leaves out the versions that had been replaced by a time, if one
// is given.
func (c *Call) currentFrom(versions []repository.Version, t time.Time) ([]repository.Version, error) {
	if t.IsZero() {
		return versions, nil
	}
	ends, err := repository.Ends(c.Context, c.Repository, versions)
	var kept []repository.Version
	for i, end := range ends {
		if end.IsZero() || end.After(t) {
			kept = append(kept, versions[i])
		}
	}
	return kept, err
}
