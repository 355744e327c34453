package rest

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/limit"
	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
)

// A Call is one request: what was sent, who sent it, and what serving it has
// gathered so far. It does not lead to the server or to the store.
type Call struct {
	API     *API
	Route   *Route
	Request *http.Request
	Context context.Context
	Now     func() time.Time
	// Origin is the public address in front of the APIs' base paths.
	Origin string

	Query url.Values
	Body  Body
	// RequestID is the id under which a write can be retried, or "".
	RequestID string

	Token *token.Token // nil if there is none, or it is not valid
	Actor rules.Actor

	// Header is that of the response.
	Header http.Header
	// Touched is what the call has read, changed or asked for.
	Touched accesslog.Touched
	// Shares are its parts of the server's limits, which are given back when it ends.
	Shares limit.Shares

	w         http.ResponseWriter // nil if the call is nested in another
	variables map[string]string   // the parts of the path
	format    schemas.Format      // of the reply
}

// Base returns the public address of the API.
func (c *Call) Base() string { return c.Origin + c.API.Base }

// URL returns the public address of a path under the API's base.
func (c *Call) URL(path string) string { return c.Origin + c.API.Base + "/" + path }

// Nested reports whether the request came inside another, as an entry of a Bundle.
func (c *Call) Nested() bool { return c.w == nil }

// Variable returns a part of the path.
func (c *Call) Variable(name string) string { return c.variables[name] }

// Ref returns the resource that the path names.
func (c *Call) Ref(resourceType string) (schemas.Ref, error) {
	ref := schemas.Ref{Type: resourceType, ID: c.Variable("id")}
	if !schemas.IsID(ref.ID) {
		return ref, rules.Missing(ref)
	}
	return ref, nil
}

// AllowTime replaces the server's limits on the time to read the request and to
// send the reply. A connection that cannot be given longer keeps them.
func (c *Call) AllowTime(d time.Duration) {
	if c.Nested() {
		return
	}
	deadline, control := time.Now().Add(d), http.NewResponseController(c.w)
	_ = control.SetReadDeadline(deadline)
	_ = control.SetWriteDeadline(deadline)
}
