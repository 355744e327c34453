// Package appointments serves GP Connect and NHS Booking, and the loading of
// the diary that they share.
package appointments

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
)

// A search runs one of the diary's searches on a source.
type search func(*rest.Call, rules.Source) (diary.Result, error)

// diarySearch is a search route of GP Connect or NHS Booking.
func diarySearch(path, resourceType, summary string, show rest.View, find search, parameters ...rest.Parameter) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: path, Summary: summary, Resource: resourceType, Interaction: rest.Search,
		Parameters: append(parameters, rest.IDParameter, rest.LastUpdatedParameter, rest.SortParameter),
		Serve: func(c *rest.Call) (rest.Reply, error) {
			selects, err := rest.Selector(c.Query)
			if err != nil {
				return rest.Reply{}, err
			}
			result, err := find(c, selecting{c.Source(), resourceType, selects})
			if err != nil {
				return rest.Reply{}, err
			}
			if err := c.Ignore(result.Ignored); err != nil {
				return rest.Reply{}, err
			}
			return c.Searchset("", show, result.Matches, result.Includes)
		},
	}
}

// selecting is a source that applies _id and _lastUpdated as it finds one type,
// so that what they leave out brings no includes along.
type selecting struct {
	rules.Source
	resourceType string
	selects      func(*rules.Item) bool
}

func (s selecting) Find(f rules.Find) ([]*rules.Item, error) {
	found, err := s.Source.Find(f)
	return slices.DeleteFunc(found, func(it *rules.Item) bool { return it.Type == s.resourceType && !s.selects(it) }), err
}

// cancelRoute is the update of an Appointment. Its body repeats the whole
// Appointment, so no fixed limit on that could let every one be cancelled.
func cancelRoute(plan rest.Planner, show rest.View) rest.Route {
	// growth allows for XML, and for a client that indents.
	const mebibyte, growth = 1 << 20, 3

	route := rest.UpdateRoute("Appointment", "Appointment", "Cancel an Appointment", plan, show)
	update := route.Serve
	route.Serve = func(c *rest.Call) (rest.Reply, error) {
		if r := c.Request; r.ContentLength < 0 || r.ContentLength > mebibyte || r.Header.Get("Content-Encoding") != "" {
			ref := schemas.Ref{Type: "Appointment", ID: c.Variable("id")}
			stored, err := diary.Read(c.Source(), ref)
			if err != nil {
				return rest.Reply{}, err
			}
			if it := stored[ref]; it != nil {
				widened := *c.Route
				widened.BodyLimit, c.Route = (1+growth*len(it.JSON)/mebibyte)*mebibyte, &widened
			}
		}
		return update(c)
	}
	return route
}
