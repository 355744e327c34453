package handlers

import (
	"context"
	"net/http"
	"sync"
	"time"

	"raflag/handlers/ui"
	"raflag/rules"
	"raflag/schemas"
)

// publicAPI is the routes that need no token and hold no patient data.
func (s *Server) publicAPI() *api {
	a := &api{name: "public", title: "Service", outcomes: spine, lenientSearch: true}
	document := sync.OnceValues(func() ([]byte, error) { return s.openAPI(append([]*api{a}, s.apis...)) })
	a.routes = []route{
		{method: http.MethodGet, path: "/healthz", summary: "Say whether the process is serving", serve: healthz},
		{method: http.MethodGet, path: "/readyz", summary: "Say whether the database answers", serve: readyz},
		{method: http.MethodGet, path: "/openapi.json", summary: "Describe every route", serve: func(*call) (answer, error) {
			text, err := document()
			return plain("application/json", text), err
		}},
		{method: http.MethodGet, path: "/ui", summary: "Show the record viewer", serve: viewer},
		{method: http.MethodGet, path: "/ui/", summary: "Lead to the record viewer", serve: func(c *call) (answer, error) {
			c.w.Header().Set("Location", "../ui") // relative, to hold behind a proxy's prefix
			return answer{status: http.StatusFound}, nil
		}},
		{method: http.MethodGet, path: "/ui/{file}", summary: "Serve a part of the record viewer", serve: viewer},
	}
	return a
}

func (a *api) public() bool { return a.identify == nil }

func viewer(c *call) (answer, error) {
	name := c.variable("file")
	body, contentType, found := ui.File(name)
	if !found {
		return answer{}, rules.Refuse(rules.NoRoute, "the viewer has no file %s", schemas.Quote(name))
	}
	c.w.Header().Set("Content-Security-Policy", ui.Policy)
	c.w.Header().Set("Referrer-Policy", "no-referrer")
	return plain(contentType, body), nil
}

// healthz says that the process is serving.
func healthz(*call) (answer, error) { return plain("text/plain; charset=utf-8", []byte("ok\n")), nil }

// readyz says that the database answers too.
func readyz(c *call) (answer, error) {
	ctx, cancel := context.WithTimeout(c.ctx, 2*time.Second)
	defer cancel()
	if err := c.Repository.Ping(ctx); err != nil {
		return answer{}, err
	}
	return healthz(c)
}
