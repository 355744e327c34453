// Package service serves what needs no token and holds no patient data: the
// probes, the OpenAPI document and the staff page's files.
package service

import (
	"context"
	"net/http"
	"time"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/handlers/ui"
	"raflag/rules"
	"raflag/schemas"
)

// API has those routes, and answers the paths that no API has. It is ready while
// ping succeeds.
func API(ping func(context.Context) error, openAPI func() ([]byte, error), adjustments []Adjustment) *rest.API {
	a := &rest.API{Name: "public", Title: "Service", Outcomes: spine.Outcomes}
	a.Routes = []rest.Route{
		{Method: http.MethodGet, Path: "/healthz", Summary: "Say whether the process is serving", Serve: healthz},
		{Method: http.MethodGet, Path: "/readyz", Summary: "Say whether the database answers", Serve: func(c *rest.Call) (rest.Reply, error) {
			return readyz(c, ping)
		}},
		{Method: http.MethodGet, Path: "/openapi.json", Summary: "Describe every route", Serve: func(*rest.Call) (rest.Reply, error) {
			text, err := openAPI()
			return rest.Plain("application/json", text), err
		}},
		{Method: http.MethodGet, Path: "/ui", Summary: "Show the staff page", Serve: pageFile},
		leadToPage("/", "ui"),
		leadToPage("/ui/", "../ui"),
		codesRoute(adjustments),
		{Method: http.MethodGet, Path: "/ui/{file}", Summary: "Serve a part of the staff page", Serve: pageFile},
	}
	for i := range a.Routes {
		a.Routes[i].Raw = true
	}
	return a
}

// leadToPage redirects to a relative address, which holds behind a proxy's prefix.
func leadToPage(path, address string) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: path, Summary: "Lead to the staff page", Statuses: []int{http.StatusFound},
		Serve: func(c *rest.Call) (rest.Reply, error) {
			c.Header.Set("Location", address)
			return rest.Reply{Status: http.StatusFound}, nil
		},
	}
}

func pageFile(c *rest.Call) (rest.Reply, error) {
	name := c.Variable("file")
	body, contentType, found := ui.File(name)
	if !found {
		return rest.Reply{}, rules.Refuse(rules.NoRoute, "the staff page has no file %s", schemas.Quote(name))
	}
	c.Header.Set("Content-Security-Policy", ui.Policy)
	c.Header.Set("Referrer-Policy", "no-referrer")
	return rest.Plain(contentType, body), nil
}

// healthz says that the process is serving.
func healthz(*rest.Call) (rest.Reply, error) {
	return rest.Plain("text/plain; charset=utf-8", []byte("ok\n")), nil
}

// readyz says that the database answers too.
func readyz(c *rest.Call, ping func(context.Context) error) (rest.Reply, error) {
	ctx, cancel := context.WithTimeout(c.Context, 2*time.Second)
	defer cancel()
	if err := ping(ctx); err != nil {
		return rest.Reply{}, err
	}
	return healthz(c)
}
