package handlers

import (
	"net/http"

	"raflag/rules/diary"
)

// diarySearch is a search route of GP Connect or NHS Booking.
func diarySearch(path, resourceType, summary string, show view, search func(*call) (diary.Result, error), parameters ...parameter) route {
	return route{
		method: http.MethodGet, path: path, summary: summary, parameters: parameters,
		resource: resourceType, interaction: "search-type",
		serve: func(c *call) (answer, error) {
			result, err := search(c)
			if err != nil {
				return answer{}, err
			}
			return c.searchset("", show, result.Matches, result.Includes)
		},
	}
}

// diaryHistoryRoutes give data teams the diary's history. Neither API has them,
// so they need a system scope even for one resource.
func diaryHistoryRoutes() []route {
	routes := historyRoutes(diary.Types...)
	for _, resourceType := range diary.Types {
		routes = append(routes, instanceHistoryRoute(resourceType, resourceType, always).needs(systemRead))
	}
	return routes
}
