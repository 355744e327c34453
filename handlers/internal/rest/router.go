package rest

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/gorilla/mux"

	"raflag/rules"
	"raflag/schemas"
)

// newRouter is used only to match. Its own ServeHTTP would clean paths with a
// redirect, which turns a write into a GET.
func newRouter(apis []*API) *mux.Router {
	router := mux.NewRouter()
	for _, a := range apis {
		if a.Base == "" {
			mount(router, a)
		} else {
			mount(router.MatcherFunc(func(r *http.Request, _ *mux.RouteMatch) bool { return a.holds(r.URL.Path) }).Subrouter(), a)
		}
	}
	return router
}

// holds reports whether a path is the API's base, or under it.
func (a *API) holds(path string) bool {
	rest, ok := strings.CutPrefix(path, a.Base)
	return ok && (rest == "" || rest[0] == '/')
}

// mount registers each of an API's paths once, with all of its methods.
func mount(router *mux.Router, a *API) {
	var endpoints []*endpoint
	for i := range a.Routes {
		r := &a.Routes[i]
		at := slices.IndexFunc(endpoints, func(e *endpoint) bool { return e.path == r.Path })
		if at < 0 {
			at, endpoints = len(endpoints), append(endpoints, &endpoint{api: a, path: r.Path})
		}
		endpoints[at].routes = append(endpoints[at].routes, r)
	}
	// Fixed paths go first, so that /Flag/_history is not taken for an id.
	slices.SortStableFunc(endpoints, func(x, y *endpoint) int {
		return cmp.Compare(strings.Count(x.path, "{"), strings.Count(y.path, "{"))
	})
	for _, e := range endpoints {
		fixed, _, _ := strings.Cut(a.Base+e.path, "{")
		under(router, fixed).Handle(a.Base+e.path, e)
	}
	router.NotFoundHandler = &endpoint{api: a}
}

// under returns a router for the paths with a prefix. Gorilla tries routes in
// turn, and its own PathPrefix would cost a regular expression for each.
func under(router *mux.Router, prefix string) *mux.Router {
	return router.MatcherFunc(func(r *http.Request, _ *mux.RouteMatch) bool { return strings.HasPrefix(r.URL.Path, prefix) }).Subrouter()
}

// An endpoint is a path's routes. With none, it is every path that an API lacks.
type endpoint struct {
	http.Handler // never called: it is the form in which Gorilla keeps a match
	api          *API
	path         string
	routes       []*Route
}

// NewCall finds a request's API and route.
func (s *Server) NewCall(r *http.Request) *Call {
	e, variables := s.match(r)
	if len(e.routes) == 0 {
		if path := s.withoutStraySlashes(r.URL.Path); path != r.URL.Path {
			r = r.Clone(r.Context())
			r.URL.Path, r.URL.RawPath = path, ""
			e, variables = s.match(r)
		}
	}
	return &Call{
		Server: s, API: e.api, Route: e.route(r.Method), Request: r, Context: r.Context(),
		variables: variables, requestID: r.Header.Get(requestIDHeader),
	}
}

func (s *Server) match(r *http.Request) (*endpoint, map[string]string) {
	var match mux.RouteMatch
	s.router.Match(r, &match)
	e := match.Handler.(*endpoint)
	// These start FHIR's own words, such as $everything, and never an id.
	if strings.IndexAny(match.Vars["id"], "$_") == 0 {
		return &endpoint{api: e.api, path: e.path}, nil
	}
	return e, match.Vars
}

// withoutStraySlashes drops those that come of joining a base URL to a path: at
// the start, after the base and at the end. Elsewhere a doubled slash is more
// likely an id that was left empty, and dropping it would change the request.
func (s *Server) withoutStraySlashes(path string) string {
	path = "/" + strings.Trim(path, "/")
	for _, a := range s.APIs {
		if a.Base != "" && a.Base != path && a.holds(path) {
			return a.Base + "/" + strings.TrimLeft(path[len(a.Base):], "/")
		}
	}
	return path
}

// route returns the route of a method, or one with no method that refuses it.
func (e *endpoint) route(method string) *Route {
	for _, r := range e.routes {
		if r.Method == method || r.Method == http.MethodGet && method == http.MethodHead {
			return r
		}
	}
	if len(e.routes) == 0 {
		return &Route{Path: e.path, Serve: noRoute}
	}
	return &Route{Path: e.path, Serve: e.wrongMethod}
}

func (e *endpoint) wrongMethod(c *Call) (Reply, error) {
	methods := make([]string, len(e.routes))
	for i, r := range e.routes {
		methods[i] = r.Method
	}
	allowed := strings.Join(methods, ", ")
	c.Header.Set("Allow", allowed)
	return Reply{}, rules.Refuse(rules.WrongMethod, "this path takes %s, not %s", allowed, schemas.Quote(c.Request.Method))
}

// noRoute tells a part of FHIR that the API lacks from a path that is mistyped,
// as one with a route's shape is likely to be.
func noRoute(c *Call) (Reply, error) {
	path := strings.TrimPrefix(c.Request.URL.Path, c.API.Base+"/")
	first, _, _ := strings.Cut(path, "/")
	looksLikeType := first != "" && 'A' <= first[0] && first[0] <= 'Z' && !strings.EqualFold(first, "metadata")
	if c.Route.Path == "" && (looksLikeType || strings.Contains(path, "$")) {
		return Reply{}, rules.Refuse(rules.NotImplemented, "this API has no interaction at %s", schemas.Quote(c.Request.URL.Path))
	}
	return Reply{}, rules.Refuse(rules.NoRoute, "there is nothing at %s; /openapi.json lists the routes", schemas.Quote(c.Request.URL.Path))
}
