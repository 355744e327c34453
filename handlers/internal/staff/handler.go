package staff

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/sync/semaphore"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/rules"
)

// The paths, under the server's public address.
const (
	pagePath     = "/ui"
	signInPath   = "/ui/signin"
	callbackPath = "/ui/callback"
	tokenPath    = "/ui/token"
	signOutPath  = "/ui/signout"
	logoutPath   = "/ui/backchannel-logout"
	keysPath     = "/ui/jwks.json"
)

// maxSignIns bounds the requests that may wait for the provider. Anyone can
// send those, so they have a limit of their own, and cannot crowd out people
// who have signed in.
const maxSignIns = 256

// Config is what staff sign-in is made from.
type Config struct {
	// Settings are nil if staff cannot sign in. Its routes then answer 404.
	Settings *Settings
	Key      *token.Key // signs the bearer tokens
	State    repository.State
	// BaseURL is the server's public address. If it is empty, each request's own
	// scheme and host stand in.
	BaseURL   string
	Now       func() time.Time
	Log       *slog.Logger
	AccessLog *accesslog.Log
}

type handler struct {
	Config
	next     http.Handler
	routes   map[string]route // by path
	provider *provider
	sessions sessions
	origins  *http.CrossOriginProtection
	waiting  *semaphore.Weighted
}

type route struct {
	method string
	serve  func(*visit)

	// The rest is for its description.
	summary  string
	query    []string // the names of its parameters
	field    string   // the name of its form's one field, if it takes a form
	statuses []int
}

// Handler serves the routes of staff sign-in, and hands every other request to next.
// Put it in front of any CORS handler: no other origin may read these routes.
func Handler(c Config, next http.Handler) http.Handler {
	h := &handler{Config: c, next: next, origins: http.NewCrossOriginProtection(), waiting: semaphore.NewWeighted(maxSignIns)}
	if c.Settings != nil {
		h.provider = newProvider(c.Settings, c.Now)
		h.sessions = sessions{state: c.State, edition: c.Settings.edition, now: c.Now}
	}
	// A proxy may change the Host header, which the check of origins would compare with.
	if base, err := url.Parse(c.BaseURL); err == nil && base.Host != "" {
		_ = h.origins.AddTrustedOrigin(base.Scheme + "://" + base.Host) // it is well formed
	}
	h.routes = h.table()
	return h
}

// table returns the routes, by path.
func (h *handler) table() map[string]route {
	return map[string]route{
		signInPath: {
			method: http.MethodGet, serve: h.limited(h.signIn),
			summary: "Lead to the provider, to sign in", query: []string{"return"}, statuses: []int{303, 503},
		},
		callbackPath: {
			method: http.MethodGet, serve: h.limited(h.callback),
			summary: "Take the provider's answer, and lead to the page", query: []string{"code", "state"}, statuses: []int{303, 400, 403, 503},
		},
		tokenPath: {
			method: http.MethodPost, serve: h.token,
			summary: "Trade the sign-in's cookie for a bearer token", query: []string{"idle"}, statuses: []int{200, 401, 403, 503},
		},
		signOutPath: {
			method: http.MethodPost, serve: h.signOut,
			summary: "End the sign-in of a cookie", statuses: []int{204, 403, 503},
		},
		logoutPath: {
			method: http.MethodPost, serve: h.limited(h.backChannelLogout),
			summary: "End the sign-ins that the provider names", field: "logout_token", statuses: []int{200, 400, 403, 503},
		},
		keysPath: {
			method: http.MethodGet, serve: h.keys,
			summary: "Publish the client's public key, if it has one", statuses: []int{200, 404},
		},
	}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	route, ours := h.routes[r.URL.Path]
	if !ours {
		h.next.ServeHTTP(w, r)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer") // an address here can hold an NHS number or a code
	w.Header().Set("X-Content-Type-Options", "nosniff")
	base := h.base(r)
	v := &visit{w: w, r: r, base: base, cookies: newJar(w, r, base)}
	switch {
	case h.Settings == nil:
		v.refuse(http.StatusNotFound, "not_found", "staff sign-in is not set up: see --staff")
	case r.Method != route.method:
		w.Header().Set("Allow", route.method)
		v.refuse(http.StatusMethodNotAllowed, "invalid_request", "this path takes "+route.method)
	case h.origins.Check(r) != nil:
		v.refuse(http.StatusForbidden, "cross_origin", "only this server's own page may call this path")
	default:
		route.serve(v)
	}
}

func (h *handler) base(r *http.Request) string {
	switch {
	case h.BaseURL != "":
		return h.BaseURL
	case r.TLS != nil:
		return "https://" + r.Host
	}
	return "http://" + r.Host
}

func (h *handler) limited(serve func(*visit)) func(*visit) {
	return func(v *visit) {
		if !h.waiting.TryAcquire(1) {
			v.unavailable()
			return
		}
		defer h.waiting.Release(1)
		serve(v)
	}
}

// failed answers a request that the database or the provider could not serve.
func (h *handler) failed(v *visit, err error) {
	if v.r.Context().Err() == nil {
		h.Log.Error("staff sign-in is not available", "path", v.r.URL.Path, "error", err)
	}
	v.unavailable()
}

// record writes a line of the access log. The reason is empty unless it is a refusal.
func (h *handler) record(v *visit, who person, status int, reason rules.Reason) {
	line := accesslog.Line{
		Time: h.Now().UTC(), User: who.User, Organisation: who.Organisation, System: h.Settings.System,
		Address: v.r.RemoteAddr, Method: v.r.Method, Path: v.r.URL.Path, Status: status, Refusal: reason,
	}
	if v.r.URL.Path == callbackPath {
		line.Scope = who.Level.scope()
	}
	h.AccessLog.Write(line)
}

// keys publishes the client's public key, for the provider to fetch.
func (h *handler) keys(v *visit) {
	if h.Settings.key == nil {
		v.refuse(http.StatusNotFound, "not_found", "this client has a secret, and no key")
		return
	}
	v.answer(http.StatusOK, json.RawMessage(h.Settings.key.published))
}
