package handlers

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// scansPerPage bounds the work of a page under _at, which has to read versions
// in order to leave them out. A page can so be short, and still have a next.
const scansPerPage = 5

var historyParameters = []parameter{
	{"_since", "date", "Only versions written at or after this time"},
	{"_at", "date", "Only versions that were current at this time, or at some time on this date (UTC)"},
	{"patient", "reference", "Only the versions of the patient with this NHS number"},
	countParameter,
	cursorParameter,
}

// historyRoutes are the history of a whole API and of each of its types. They
// must come before the routes in which "_history" could be taken for an id.
func historyRoutes(types ...string) []route {
	routes := []route{{
		method: http.MethodGet, path: "/_history", summary: "List the versions of every resource, newest first",
		interaction: "history-system", parameters: historyParameters, scopes: []string{systemRead},
		serve: func(c *call) (answer, error) { return c.history(repository.HistoryQuery{Types: types}) },
	}}
	for _, resourceType := range types {
		routes = append(routes, route{
			method: http.MethodGet, path: "/" + resourceType + "/_history", summary: "List the versions of every " + resourceType + ", newest first",
			resource: resourceType, interaction: "history-type", parameters: historyParameters, scopes: []string{systemRead},
			serve: func(c *call) (answer, error) {
				return c.history(repository.HistoryQuery{Types: []string{resourceType}})
			},
		})
	}
	return routes
}

func instanceHistoryRoute(path, resourceType string, visible visibility) route {
	return route{
		method: http.MethodGet, path: "/" + path + "/{id}/_history", summary: "List the versions of one " + path + ", newest first",
		resource: resourceType, interaction: "history-instance", parameters: historyParameters,
		serve: func(c *call) (answer, error) {
			ref, err := c.ref(resourceType)
			if err != nil {
				return answer{}, err
			}
			reply, err := c.history(repository.HistoryQuery{Types: []string{ref.Type}, ID: ref.ID})
			// Any version shows that the resource exists, and whose it is.
			if shown := c.touched.items; err != nil || len(shown) > 0 && visible(c, shown[0]) {
				return reply, err
			}
			_, err = byID(resourceType).only(visible)(c)
			return reply, err
		},
	}
}

// timeParameter reads a date or a time that may be given once.
func (c *call) timeParameter(name string) (schemas.Span, error) {
	value, err := rules.One(c.query, name)
	if value == "" {
		return schemas.Span{}, err
	}
	return rules.ParseTime(name, value, time.UTC)
}

// history answers with one page. Versions are shown as they were stored.
func (c *call) history(q repository.HistoryQuery) (answer, error) {
	since, sinceErr := c.timeParameter("_since")
	at, atErr := c.timeParameter("_at")
	patient, patientErr := adjustments.PatientParameter(c.query)
	p, pageErr := c.page()
	if err := cmp.Or(sinceErr, atErr, patientErr, pageErr); err != nil {
		return answer{}, err
	}
	q.Since, q.Until, q.Patient = since.First, at.Last, string(patient)
	if p.after != nil {
		q.After = p.after.Cursor()
	}
	versions, resume, err := c.historyPage(q, p.count, at)
	if err != nil {
		return answer{}, err
	}

	b := c.newBundle("history", asStored)
	if resume != nil {
		b.next(cursorAfter(resume))
	} else if p.after == nil {
		// A count of a longer history would cost as much as reading it all.
		b.Set("total", strconv.Itoa(len(versions)))
	}
	for _, it := range Items(versions) {
		entry, err := b.entry("", it)
		if err != nil {
			return answer{}, err
		}
		if it.Version == 1 {
			entry.Set("request.method", http.MethodPost).Set("request.url", it.Type)
		} else {
			entry.Set("request.method", http.MethodPut).Set("request.url", it.String())
		}
	}
	return ok(b.Element), nil
}

// historyPage returns up to count versions, and the version after which the
// next page starts, if there is one.
func (c *call) historyPage(q repository.HistoryQuery, count int, at schemas.Span) (page []repository.Version, resume *repository.Version, err error) {
	q.Limit = count + 1
	if !at.First.IsZero() {
		q.Limit = max(q.Limit, defaultCount)
	}
	for range scansPerPage {
		scanned, err := c.Repository.History(c.ctx, q)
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
func (c *call) currentFrom(versions []repository.Version, t time.Time) ([]repository.Version, error) {
	if t.IsZero() {
		return versions, nil
	}
	ends, err := repository.Ends(c.ctx, c.Repository, versions)
	var kept []repository.Version
	for i, end := range ends {
		if end.IsZero() || end.After(t) {
			kept = append(kept, versions[i])
		}
	}
	return kept, err
}
