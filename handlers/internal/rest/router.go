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

// A router finds the endpoint of a path. It uses Gorilla only to match, because
// Gorilla's own ServeHTTP cleans paths with a redirect, which turns a write into a GET.
type router struct {
	mux  *mux.Router
	apis []*API
}

func newRouter(apis []*API) router {
	root := mux.NewRouter()
	for _, a := range apis {
		if a.Base == "" {
			mount(root, a)
		} else {
			mount(root.MatcherFunc(func(r *http.Request, _ *mux.RouteMatch) bool { return a.holds(r.URL.Path) }).Subrouter(), a)
		}
	}
	return router{root, apis}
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
	// Fixed paths go first, so that /{type}/_history is not taken for an id.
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

// An endpoint holds the routes of one path. One with no routes stands for every path
// that an API lacks.
type endpoint struct {
	http.Handler // never called: it is the form in which Gorilla keeps a match
	api          *API
	path         string
	routes       []*Route
}

// find returns a request's endpoint and the variables of its path. If it had to mend
// the path, the request that it returns is a copy with the mended one.
func (rt router) find(r *http.Request) (*http.Request, *endpoint, map[string]string) {
	e, variables := rt.match(r)
	if len(e.routes) > 0 {
		return r, e, variables
	}
	if path := rt.withoutStraySlashes(r.URL.Path); path != r.URL.Path {
		r = r.Clone(r.Context())
		r.URL.Path, r.URL.RawPath = path, ""
		e, variables = rt.match(r)
	}
	return r, e, variables
}

func (rt router) match(r *http.Request) (*endpoint, map[string]string) {
	var match mux.RouteMatch
	rt.mux.Match(r, &match)
	e := match.Handler.(*endpoint)
	// A part that starts with $ or _ is one of FHIR's own words, such as $everything,
	// so it is not taken for an id.
	if strings.IndexAny(match.Vars["id"], "$_") == 0 {
		return &endpoint{api: e.api, path: e.path}, nil
	}
	return e, match.Vars
}

// withoutStraySlashes drops the extra slashes that clients make when they join a base
// URL to a path: at the start, after the base and at the end. Elsewhere a doubled
// slash is more likely an id that was left empty, and dropping it would change the
// request.
func (rt router) withoutStraySlashes(path string) string {
	path = "/" + strings.Trim(path, "/")
	for _, a := range rt.apis {
		if a.Base != "" && a.Base != path && a.holds(path) {
			return a.Base + "/" + strings.TrimLeft(path[len(a.Base):], "/")
		}
	}
	return path
}

// Exists reports whether this is one of the API's real routes. A request whose
// path or method the API lacks is given a stand-in route, which only returns
// the refusal.
func (r *Route) Exists() bool { return r.Method != "" }

// route returns the route of a method, or a stand-in.
func (e *endpoint) route(method string) *Route {
	for _, r := range e.routes {
		if r.Method == method || r.Method == http.MethodGet && method == http.MethodHead {
			return r
		}
	}
	if len(e.routes) == 0 {
		return &Route{Path: e.path, Headers: e.api.Headers, Serve: noRoute}
	}
	return &Route{Path: e.path, Headers: e.api.Headers, Serve: e.wrongMethod}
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

// noRoute refuses a path that the API lacks. One that looks like a resource type or
// an operation is a part of FHIR that is not implemented. Any other is likely a slip.
func noRoute(c *Call) (Reply, error) {
	path := strings.TrimPrefix(c.Request.URL.Path, c.API.Base+"/")
	first, _, _ := strings.Cut(path, "/")
	looksLikeType := first != "" && 'A' <= first[0] && first[0] <= 'Z' && !strings.EqualFold(first, "metadata")
	if c.Route.Path == "" && (looksLikeType || strings.Contains(path, "$")) {
		return Reply{}, rules.Refuse(rules.NotImplemented, "this API has no interaction at %s", schemas.Quote(c.Request.URL.Path))
	}
	return Reply{}, rules.Refuse(rules.NoRoute, "there is nothing at %s; /openapi.json lists the routes", schemas.Quote(c.Request.URL.Path))
}
