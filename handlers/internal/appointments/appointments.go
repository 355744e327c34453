// Package appointments serves GP Connect and NHS Booking, and the loading of
// the diary that they share.
package appointments

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/writes"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
)

// sourceOf returns what the diary's rules read during a call.
func sourceOf(c *rest.Call, store repository.Reader) rules.Source {
	return records.NewSource(c.Context, store)
}

// A search runs one of the diary's searches on a source.
type search func(*rest.Call, rules.Source) (diary.Result, error)

// diarySearch is a search route of GP Connect or NHS Booking.
func diarySearch(store repository.Reader, path, resourceType, summary string, show reads.View, find search, parameters ...rest.Parameter) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: path, Summary: summary, Resource: resourceType, Interaction: rest.Search,
		Parameters: append(parameters, searches.IDParameter, searches.LastUpdatedParameter, searches.SortParameter),
		Serve: func(c *rest.Call) (rest.Reply, error) {
			selects, err := searches.Selector(c.Query)
			if err != nil {
				return rest.Reply{}, err
			}
			result, err := find(c, selecting{sourceOf(c, store), resourceType, selects})
			if err != nil {
				return rest.Reply{}, err
			}
			if err := searches.Ignore(c, result.Ignored); err != nil {
				return rest.Reply{}, err
			}
			return searches.Answer(c, store, searches.Results{Matches: result.Matches, Includes: result.Includes, Show: show})
		},
	}
}

// selecting is a source that applies _id and _lastUpdated to the type that is searched
// for. If they were applied afterwards, the reply would keep the includes of matches
// that had been left out.
type selecting struct {
	rules.Source
	resourceType string
	selects      func(*rules.Item) bool
}

func (s selecting) Find(f rules.Find) ([]*rules.Item, error) {
	found, err := s.Source.Find(f)
	return slices.DeleteFunc(found, func(it *rules.Item) bool { return it.Type == s.resourceType && !s.selects(it) }), err
}

// cancelRoute is the update of an Appointment. Its body repeats the whole Appointment,
// so a fixed limit would make a large one impossible to cancel. The limit therefore
// grows with what is stored.
func cancelRoute(repo *repository.Repository, plan writes.Planner, show reads.View) rest.Route {
	// growth allows for XML, and for a client that indents.
	const mebibyte, growth = 1 << 20, 3

	route := writes.Update("Appointment", "Appointment", "Cancel an Appointment", plan, show).On(repo)
	update := route.Serve
	route.Serve = func(c *rest.Call) (rest.Reply, error) {
		if r := c.Request; r.ContentLength < 0 || r.ContentLength > mebibyte || r.Header.Get("Content-Encoding") != "" {
			ref := schemas.Ref{Type: "Appointment", ID: c.Variable("id")}
			stored, err := diary.Read(sourceOf(c, repo), ref)
			if err != nil {
				return rest.Reply{}, err
			}
			if it := stored[ref]; it != nil {
				c.Body.Limit = (1 + growth*len(it.JSON)/mebibyte) * mebibyte
			}
		}
		return update(c)
	}
	return route
}
