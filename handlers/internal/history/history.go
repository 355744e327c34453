// Package history serves FHIR's _history, of a whole API, of a type and of one
// resource.
package history

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"time"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// scansPerPage bounds the work for one page under _at, where many of the
// versions that are read may be left out. So a page can be short, and still
// have a next link.
const scansPerPage = 5

var parameters = []rest.Parameter{
	{Name: "_since", Kind: "date", About: "Only versions written at or after this time"},
	{Name: "_at", Kind: "date", About: "Only versions that were current at this time, or at some time on this date (UTC)"},
	{Name: "patient", Kind: "reference", About: "Only the versions of the patient with this NHS number", Aliases: searches.PatientParameter.Aliases},
	searches.CountParameter,
	searches.CursorParameter,
}

// A Source is where an API's history comes from, and how it is shown.
type Source struct {
	Store repository.Reader
	Show  reads.View
}

// Routes are the history of a whole API, and of each of its types.
func (s Source) Routes(types ...string) []rest.Route {
	routes := []rest.Route{{
		Method: http.MethodGet, Path: "/_history", Summary: "List the versions of every resource, newest first",
		Interaction: rest.SystemHistory, Parameters: parameters, Guard: rest.Scopes{rest.SystemRead},
		Serve: func(c *rest.Call) (rest.Reply, error) {
			return s.serve(c, repository.HistoryQuery{Types: types}, reads.Always)
		},
	}}
	for _, resourceType := range types {
		routes = append(routes, rest.Route{
			Method: http.MethodGet, Path: "/" + resourceType + "/_history", Summary: "List the versions of every " + resourceType + ", newest first",
			Resource: resourceType, Interaction: rest.TypeHistory, Parameters: parameters, Guard: rest.Scopes{rest.SystemRead},
			Serve: func(c *rest.Call) (rest.Reply, error) {
				return s.serve(c, repository.HistoryQuery{Types: []string{resourceType}}, reads.Always)
			},
		})
	}
	return routes
}

// InstanceRoute is the history of one of the resources under a path.
func (s Source) InstanceRoute(path, resourceType string, visible reads.Visibility) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: "/" + path + "/{id}/_history", Summary: "List the versions of one " + path + ", newest first",
		Resource: resourceType, Interaction: rest.InstanceHistory, Parameters: parameters,
		Serve: func(c *rest.Call) (rest.Reply, error) {
			ref, err := c.Ref(resourceType)
			if err != nil {
				return rest.Reply{}, err
			}
			return s.serve(c, repository.HistoryQuery{Types: []string{ref.Type}, ID: ref.ID}, visible)
		},
	}
}

// serve answers with one page.
func (s Source) serve(c *rest.Call, q repository.HistoryQuery, visible reads.Visibility) (rest.Reply, error) {
	since, sinceErr := searches.Time(c.Query, "_since")
	at, atErr := searches.Time(c.Query, "_at")
	patient, patientErr := rules.Patient(c.Query)
	p, pageErr := searches.ReadPage(c, s.Store)
	// A cursor that names another resource, or a hidden one, is refused like a damaged
	// one. Otherwise a caller could use cursors to learn which versions exist.
	if q.ID != "" && p.After != nil && (p.After.ID != q.ID || !visible(c, records.Items([]repository.Version{*p.After})[0])) {
		pageErr = searches.ErrCursor
	}
	if err := cmp.Or(sinceErr, atErr, patientErr, pageErr); err != nil {
		return rest.Reply{}, err
	}
	q.Since, q.Until, q.Patient = since.First, at.Last, string(patient)
	if p.After != nil {
		q.After = p.After.Cursor()
	}
	versions, resume, err := readPage(c.Context, s.Store, q, p.Count, at)
	if err != nil {
		return rest.Reply{}, err
	}
	items := records.Items(versions)
	// An empty page does not show whether the resource exists, or whose it is, so the
	// resource is looked up. That also refuses one that is hidden.
	if q.ID != "" && (len(items) == 0 || !visible(c, items[0])) {
		it, err := reads.ByID(s.Store, q.Types[0]).Only(visible)(c)
		if err != nil {
			return rest.Reply{}, err
		}
		c.Touched.Owner(it)
	}

	b := searches.NewBundle(c, "history", s.Show)
	if resume != nil {
		b.Next(resume)
	} else if p.After == nil {
		// A count of a longer history would cost as much as reading it all.
		b.Set("total", strconv.Itoa(len(versions)))
	}
	err = b.Versions(items)
	return b.Reply(), err
}

// readPage returns up to count versions, and the version after which the
// next page starts, if there is one.
func readPage(ctx context.Context, store repository.Reader, q repository.HistoryQuery, count int, at schemas.Span) (page []repository.Version, resume *repository.Version, err error) {
	q.Limit = count + 1
	if !at.First.IsZero() {
		q.Limit = max(q.Limit, searches.DefaultCount)
	}
	for range scansPerPage {
		scanned, err := store.History(ctx, q)
		if err != nil {
			return nil, nil, err
		}
		kept, err := currentFrom(ctx, store, scanned, at.First)
		if err != nil {
			return nil, nil, err
		}
		page = append(page, kept...)
		if len(page) > count {
			return page[:count], &page[count-1], nil
		}
		if !repository.Full(scanned, q.Limit) {
			return page, nil, nil
		}
		resume = &scanned[len(scanned)-1]
		if repository.Full(page, count) {
			break
		}
		q.After = resume.Cursor()
	}
	return page, resume, nil
}

// currentFrom leaves out the versions that had been replaced by a time, if one
// is given.
func currentFrom(ctx context.Context, store repository.Reader, versions []repository.Version, t time.Time) ([]repository.Version, error) {
	if t.IsZero() {
		return versions, nil
	}
	ends, err := repository.Ends(ctx, store, versions)
	var kept []repository.Version
	for i, end := range ends {
		if end.IsZero() || end.After(t) {
			kept = append(kept, versions[i])
		}
	}
	return kept, err
}
