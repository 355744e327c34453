package rest

import (
	"net/http"
	"slices"
	"strings"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// An API is one FHIR API, at one base path.
type API struct {
	Name  string // a label for metrics and logs
	Title string
	// Base is empty for routes at the root. The last such API answers the paths
	// that no API has.
	Base string

	// Release is the FHIR release of its bodies.
	Release schemas.Release

	Routes []Route
	// Profiles, if set, gives the profile of a resource type in a STU3 API, or nil.
	Profiles func(resourceType string) *schemas.Profile
	// Supported lists the profiles of an R4 API, in which a type can have several.
	Supported []*schemas.Profile
	// CurrentOnly APIs have no address for a version, and no conditional read.
	CurrentOnly bool

	Headers []HeaderRule
	// Identify checks the claims of a token that the server did not make
	// itself, and returns whom it speaks for. It is nil if the API is public.
	Identify func(*Call) (rules.Actor, error)
	// ClientsAreSystems puts the id of a client that has signed in in place of
	// its system, which other clients may share.
	ClientsAreSystems bool
	// Subjects, if set, runs just before a call goes into the access log. It
	// adds to [Call.Touched] the patients whom the request asked for, since one
	// that is refused or finds nothing has read nobody's record.
	Subjects func(c *Call, refused bool)
	// Owners, if set, gives the access log the patients of the resources that a
	// call has touched. Otherwise they are those in the resources' indexes.
	Owners func(*Call, []*rules.Item) ([]string, error)

	// Stored, if set, is how history shows a version. Otherwise it is [AsStored].
	Stored View
	// History, if set, reads history in place of the repository.
	History func(*Call, repository.HistoryQuery) ([]repository.Version, error)

	Outcomes Dialect

	// LenientSearch ignores parameters that a route does not list, where the
	// API's rules say to. Otherwise they are refused.
	LenientSearch bool
	// Vital, if set, picks out unknown parameters that no leniency may ignore.
	Vital func(name string, values []string) bool
	// AlwaysGzip compresses even short replies, if the client accepts that.
	AlwaysGzip bool
	// Prefers lists the preferences that the API honours in a write.
	Prefers []Preference

	// readScopes are those of each resource type's read.
	readScopes map[string][]Scope
}

// complete adds what follows from the table.
func (a *API) complete() {
	a.Routes, a.readScopes = append(a.Routes, formSearches(a.Routes)...), map[string][]Scope{}
	for _, r := range a.Routes {
		if r.Interaction == Read && !r.Unlisted {
			a.readScopes[r.Resource] = r.Scopes
		}
	}
	if a.Stored == nil {
		a.Stored = AsStored
	}
	if a.History == nil {
		a.History = func(c *Call, q repository.HistoryQuery) ([]repository.Version, error) {
			return c.Repository.History(c.Context, q)
		}
	}
}

func (a *API) profile(resourceType string) *schemas.Profile {
	if a.Profiles == nil {
		return nil
	}
	return a.Profiles(resourceType)
}

// supported returns the URLs of a type's profiles in an R4 API.
func (a *API) supported(resourceType string) (urls []string) {
	for _, p := range a.Supported {
		if p.Type == resourceType {
			urls = append(urls, p.URL)
		}
	}
	return urls
}

func (a *API) public() bool { return a.Identify == nil }

// A Route is one method on one path.
type Route struct {
	Method  string
	Path    string // a Gorilla template, under the API's base
	Summary string
	Serve   func(*Call) (Reply, error)

	// Resource and Interaction say what the route is in FHIR's words.
	Resource    string
	Interaction Interaction
	// Unlisted leaves it out of the CapabilityStatement, as for a path that is
	// no resource type's.
	Unlisted bool

	Parameters []Parameter
	Takes      []string // the resource types of its body, if it has one
	Versioned  bool     // it reads If-Match
	IDInQuery  bool     // its whole query is a resource's id
	// Unconditional reads never answer 304, and such updates demand no If-Match.
	Unconditional bool

	// Scopes are all needed.
	Scopes []Scope
	// ScopeNote says what a route that checks its own scopes asks for.
	ScopeNote string
	// ExactScopes are the operator's own words, for which no wildcard stands in.
	ExactScopes bool
	// Identify, if set, replaces the API's.
	Identify func(*Call) (rules.Actor, error)
	// Anonymous routes need no token, but check one that is sent.
	Anonymous bool
	// IDs are the values of the API's interaction id header that name the route.
	IDs []string
	// BodyLimit replaces the usual one, in bytes.
	BodyLimit int
	// Describe, if set, amends the route's operation in the OpenAPI document.
	Describe func(operation map[string]any)
	// Raw routes do not answer in FHIR, except with an error. They take any
	// Accept header, and read their own parameters.
	Raw bool

	// Statuses are those that it can answer beyond its interaction's usual ones.
	Statuses []int

	// Existing, if set, lets a create take If-None-Exist.
	Existing Matcher
	// Conditional creates read If-None-Exist themselves, with [Call.Condition].
	Conditional bool
	// Stage orders the writes of a transaction, lowest first.
	Stage int

	// See [Route.Writing].
	plan    Planner
	respond Responder
}

// Needs returns the route with its scope, and the interaction ids that name it.
func (r Route) Needs(scope Scope, ids ...string) Route {
	r.Scopes, r.IDs = []Scope{scope}, ids
	return r
}

func (r *Route) needsSystemScope() bool { return slices.ContainsFunc(r.Scopes, Scope.system) }

// pathType returns the type of the resource whose id is in the path. In a
// search, that is the compartment's, as in /Patient/{id}/Appointment.
func (r *Route) pathType() string {
	if compartment, _, found := strings.Cut(r.Path, "/{id}/"); found && r.Interaction == Search {
		return compartment[1:]
	}
	return r.Resource
}

// writes reports whether the route is one write. A Bundle's entries may be.
func (r *Route) writes() bool {
	return r.Method != http.MethodGet && !slices.Contains([]Interaction{Search, Validate, Batch, Transaction}, r.Interaction)
}

// An Interaction is FHIR's name for what a route does. An operation's starts
// with "$".
type Interaction string

// The interactions of FHIR's RESTful API.
const (
	Read            Interaction = "read"
	VersionRead     Interaction = "vread"
	Search          Interaction = "search-type"
	Create          Interaction = "create"
	Update          Interaction = "update"
	Delete          Interaction = "delete"
	InstanceHistory Interaction = "history-instance"
	TypeHistory     Interaction = "history-type"
	SystemHistory   Interaction = "history-system"
	Batch           Interaction = "batch"
	Transaction     Interaction = "transaction" // a route that takes one takes a batch too
	Validate        Interaction = "$validate"
)

// operation returns an operation's name, without its "$".
func (i Interaction) operation() (string, bool) { return strings.CutPrefix(string(i), "$") }

// A Scope is a right that a token may grant.
type Scope string

// The scopes that reach across patients.
const (
	SystemRead  Scope = "system/*.read"
	SystemWrite Scope = "system/*.write"
)

// system scopes count only in a signed token.
func (s Scope) system() bool { return strings.HasPrefix(string(s), "system/") }
