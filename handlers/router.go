package handlers

import (
	"net/http"
	"slices"
	"strings"

	"github.com/gorilla/mux"

	"raflag/rules"
	"raflag/schemas"
)

func (s *Server) newRouter() *mux.Router {
	// Cleaning a path means a redirect, which would turn a write into a GET.
	router := mux.NewRouter().SkipClean(true)
	for _, a := range s.apis {
		s.mount(under(router, a.base+"/"), a)
	}
	s.mount(router, s.publicAPI())
	return router
}

// mount registers each of an API's paths once, with all of its methods.
func (s *Server) mount(router *mux.Router, a *api) {
	endpoints := map[string]*endpoint{}
	for i := range a.routes {
		rt := &a.routes[i]
		e := endpoints[rt.path]
		if e == nil {
			e = &endpoint{server: s, api: a}
			endpoints[rt.path] = e
			fixed, _, _ := strings.Cut(a.base+rt.path, "{")
			under(router, fixed).Handle(a.base+rt.path, e)
		}
		e.routes = append(e.routes, rt)
	}
	router.NotFoundHandler = &endpoint{server: s, api: a}
}

// under returns a router for the paths with a prefix. Gorilla tries routes in
// turn, and its own PathPrefix would cost a regular expression for each.
func under(router *mux.Router, prefix string) *mux.Router {
	return router.MatcherFunc(func(r *http.Request, _ *mux.RouteMatch) bool { return strings.HasPrefix(r.URL.Path, prefix) }).Subrouter()
}

// An endpoint is a path's routes. With none, it is every path that an API lacks.
type endpoint struct {
	server *Server
	api    *api
	routes []*route
}

func (e *endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	i := slices.IndexFunc(e.routes, func(rt *route) bool {
		return rt.method == r.Method || rt.method == http.MethodGet && r.Method == http.MethodHead
	})
	switch {
	case i >= 0:
		e.server.handle(e.api, e.routes[i], w, r)
	case len(e.routes) > 0:
		e.server.handle(e.api, &route{path: e.routes[0].path, serve: e.wrongMethod}, w, r)
	default:
		e.server.handle(e.api, &route{serve: noRoute}, w, r)
	}
}

func (e *endpoint) wrongMethod(c *call) (answer, error) {
	methods := make([]string, len(e.routes))
	for i, rt := range e.routes {
		methods[i] = rt.method
	}
	allowed := strings.Join(methods, ", ")
	c.w.Header().Set("Allow", allowed)
	return answer{}, rules.Refuse(rules.WrongMethod, "this path takes %s, not %s", allowed, schemas.Quote(c.r.Method))
}

// noRoute tells a part of FHIR that the API lacks from a path that is mistyped.
func noRoute(c *call) (answer, error) {
	path := strings.TrimPrefix(c.r.URL.Path, c.api.base+"/")
	first, _, _ := strings.Cut(path, "/")
	looksLikeType := first != "" && 'A' <= first[0] && first[0] <= 'Z' && !strings.EqualFold(first, "metadata")
	if looksLikeType || strings.Contains(path, "$") {
		return answer{}, rules.Refuse(rules.NotImplemented, "this API has no interaction at %s", schemas.Quote(c.r.URL.Path))
	}
	return answer{}, rules.Refuse(rules.NoRoute, "there is nothing at %s; /openapi.json lists the routes", schemas.Quote(c.r.URL.Path))
}
