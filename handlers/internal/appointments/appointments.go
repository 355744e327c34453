// Package appointments serves GP Connect and NHS Booking, and the loading of
// the diary that they share.
package appointments

import (
	"net/http"

	"raflag/handlers/internal/rest"
	"raflag/rules/diary"
)

// diarySearch is a search route of GP Connect or NHS Booking.
func diarySearch(path, resourceType, summary string, show rest.View, search func(*rest.Call) (diary.Result, error), parameters ...rest.Parameter) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: path, Summary: summary, Parameters: parameters,
		Resource: resourceType, Interaction: rest.Search,
		Serve: func(c *rest.Call) (rest.Reply, error) {
			result, err := search(c)
			if err != nil {
				return rest.Reply{}, err
			}
			return c.Searchset("", show, result.Matches, result.Includes)
		},
	}
}

// diaryHistoryRoutes give data teams the diary's history. Neither API has them,
// so they need a system scope even for one resource.
func diaryHistoryRoutes() []rest.Route {
	routes := rest.HistoryRoutes(diary.Types...)
	for _, resourceType := range diary.Types {
		routes = append(routes, rest.InstanceHistoryRoute(resourceType, resourceType, rest.Always).Needs(rest.SystemRead))
	}
	return routes
}
