package rest

import (
	"slices"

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

	Routes   []Route
	Headers  []HeaderRule
	Outcomes Dialect

	// Identify reads a token that this server did not make. An API without it is
	// public: it checks no token, and is left out of the access log.
	Identify Identify
	// AdjustActor, if set, can change the actor that has been read from a token.
	// It is called last, for every token and every route.
	AdjustActor func(Credentials, rules.Actor) (rules.Actor, error)

	// ServesStaff lets in the tokens of people who have signed in to the page.
	ServesStaff bool
	// Subjects, if set, runs just before a call goes into the access log. It adds to
	// [Call.Touched] the patients whom the request asked for, because a request that
	// is refused or finds nothing has read nobody's record. After an error the line
	// is still written.
	Subjects func(c *Call, refused bool) error

	// LenientSearch ignores the parameters that a route does not list, unless the
	// client asks for strictness. Without it they are refused, unless the client
	// asks for leniency.
	LenientSearch bool
	// Vital, if set, picks out the unknown parameters that are refused even in a
	// lenient search.
	Vital func(c *Call, name string) bool
	// AlwaysGzip compresses even short replies, if the client accepts that.
	AlwaysGzip bool
	// Prefers lists the preferences that the API honours in a write.
	Prefers []Preference

	// These follow from the routes.
	readScopes    map[string]Scopes // by resource type
	readsVersions bool
}

// complete adds what follows from the table.
func (a *API) complete() {
	a.Routes = append(a.Routes, formSearches(a.Routes)...)
	a.readsVersions = slices.ContainsFunc(a.Routes, func(r Route) bool { return r.Interaction == VersionRead })
	a.readScopes = map[string]Scopes{}
	for i := range a.Routes {
		r := &a.Routes[i]
		r.Headers = headersOf(a, r)
		if r.Interaction == Read && !r.Unlisted {
			a.readScopes[r.Resource] = r.fixedScopes()
		}
	}
}

// Public reports whether the API is served without a token.
func (a *API) Public() bool { return a.Identify == nil }

// ReadScopes returns the scopes that the API always needs for a read of a
// resource type.
func (a *API) ReadScopes(resourceType string) Scopes { return a.readScopes[resourceType] }
