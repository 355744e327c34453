// Package describe makes the CapabilityStatements and the OpenAPI document. It
// reads the same tables of routes as the router does, so they cannot disagree.
package describe

import (
	"net/http"
	"sync"
	"time"

	"raflag/handlers/internal/rest"
	"raflag/handlers/token"
	"raflag/schemas"
)

// Config is what the descriptions say of a server, beyond its routes.
type Config struct {
	Version string
	BaseURL string // may be empty
	Started time.Time
	CORS    bool // some browsers' origins are allowed
	// TokenPath is where clients sign in, or empty if none can.
	TokenPath string
	// OtherPaths describes, as OpenAPI does, the routes that are served outside any API.
	OtherPaths map[string]map[string]any
	// APIs returns what is served. It is not called until a description is asked for.
	APIs func() []*rest.API
}

// A Describer describes one server.
type Describer struct {
	config     Config
	amendments map[string]func(operation map[string]any) // by method and whole path
	openAPI    func() ([]byte, error)
}

// New returns a Describer.
func New(c Config) *Describer {
	d := &Describer{config: c, amendments: map[string]func(map[string]any){}}
	d.openAPI = sync.OnceValues(d.makeOpenAPI)
	return d
}

// OpenAPI returns the document that describes every route.
func (d *Describer) OpenAPI() ([]byte, error) { return d.openAPI() }

// Amend lets a route that does not speak FHIR edit its operation in the OpenAPI
// document. The path includes the API's base. Call it before the server starts.
func (d *Describer) Amend(method, path string, edit func(operation map[string]any)) {
	d.amendments[method+" "+path] = edit
}

// Metadata is the route of an API's CapabilityStatement, which names the profiles.
func (d *Describer) Metadata(profiles []*schemas.Profile, scopes ...rest.Scope) rest.Route {
	route := rest.Route{
		Method: http.MethodGet, Path: "/metadata", Summary: "Say what this API can do",
		Serve: func(c *rest.Call) (rest.Reply, error) {
			return rest.OK(capabilityStatement(d.config, c.API, profiles, c.Origin)), nil
		},
	}
	if len(scopes) > 0 {
		route.Guard = metadataGuard{scopes}
	}
	return route
}

// metadataGuard needs no scope from a system that has signed in. Such a system
// can only have SMART's scopes, and SMART has none for the CapabilityStatement.
type metadataGuard struct{ rest.Scopes }

func (g metadataGuard) Admit(t *token.Token, r *rest.Route) error {
	if t.Client() != "" {
		return nil
	}
	return g.Scopes.Admit(t, r)
}
