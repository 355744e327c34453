package rest

import (
	"net/http"
	"slices"
	"strings"
)

// A Route is one method on one path.
type Route struct {
	Method  string
	Path    string // a Gorilla template, under the API's base
	Summary string
	Serve   func(*Call) (Reply, error)

	// Resource and Interaction say what the route is in FHIR's words.
	Resource    string
	Interaction Interaction
	// Unlisted leaves it out of the CapabilityStatement. That is right for a path
	// that is not named after a resource type.
	Unlisted bool

	// Guard, if set, says which scopes a token needs.
	Guard Guard
	// Identify, if set, replaces the API's.
	Identify Identify
	// Anonymous routes need no token, but check one that is sent.
	Anonymous bool

	// Parameters are those that its query may have.
	Parameters []Parameter
	// OwnQuery routes check their queries themselves.
	OwnQuery bool
	// Headers replace the API's rules for the same headers. Once the API is
	// mounted, they are all of the route's rules.
	Headers []HeaderRule
	// Conditions are the conditional headers that it reads, for its description.
	Conditions []Condition
	// Takes lists the resource types of its body, if it has one.
	Takes []string
	// BodyOptional lets a request do without the body, as an operation can whose
	// arguments fit in the query.
	BodyOptional bool
	// BodyLimit, if set, replaces [UsualBody].
	BodyLimit int

	// Raw routes do not answer in FHIR, except with an error. They take any Accept
	// header, and check their queries themselves.
	Raw bool
	// Statuses are those that it can answer beyond its interaction's usual ones.
	Statuses []int
}

// Needs returns a copy of the route that demands some scopes.
func (r Route) Needs(scopes ...Scope) Route {
	r.Guard = Scopes(scopes)
	return r
}

// Writes reports whether the route is one write. A Bundle's route is not, though
// its entries' routes may be.
func (r *Route) Writes() bool {
	return r.Method != http.MethodGet && !slices.Contains([]Interaction{Search, Validate, Batch, Transaction}, r.Interaction)
}

// fixedScopes returns those that the route needs whatever the request.
func (r *Route) fixedScopes() Scopes {
	scopes, _ := r.Guard.(Scopes)
	return scopes
}

// forDataTeams reports whether the route needs a system/ scope, as those that
// read across patients do. Such a route behaves the same on every API: the
// API's own rules for claims, headers and leniency do not apply to it.
func (r *Route) forDataTeams() bool { return slices.ContainsFunc(r.fixedScopes(), Scope.system) }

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

// Operation returns an operation's name without its "$", and whether it is one.
func (i Interaction) Operation() (string, bool) { return strings.CutPrefix(string(i), "$") }
