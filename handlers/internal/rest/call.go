package rest

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"raflag/handlers/token"
	"raflag/internal/records"
	"raflag/rules"
	"raflag/schemas"
)

// A Call is one request on its way through the server.
type Call struct {
	*Server
	API     *API
	Route   *Route
	Request *http.Request
	Context context.Context
	Query   url.Values

	Token *token.Token // nil if there is none, or it is not valid
	Actor rules.Actor

	// Header is that of the response.
	Header http.Header
	// Touched is what the call has read, changed or asked for.
	Touched Touched

	w         http.ResponseWriter
	variables map[string]string // the parts of the path
	format    schemas.Format    // of the reply
	body      []byte            // of the request, once read and decompressed
	bodyRead  bool
	sent      *schemas.Element // the body, once parsed
	faults    []*schemas.Error // in sent, if it was read as a part of a batch
	buffer    *[]byte          // pooled, for the reply
	replySize int              // roughly, in bytes, if it is a Bundle of stored resources
	requestID string           // under which a write can be retried, or ""
	inBundle  bool             // it is an entry of a batch or a transaction
	onlyRead  bool             // it is a batch with no write
	matched   bool             // If-None-Exist has found a resource
	held      []share          // its share of the limits
}

// Origin returns the public address in front of the base paths.
func (c *Call) Origin() string {
	switch {
	case c.BaseURL != "":
		return c.BaseURL
	case c.Request.TLS != nil:
		return "https://" + c.Request.Host
	}
	return "http://" + c.Request.Host
}

// URL returns the public address of a path under the API's base.
func (c *Call) URL(path string) string { return c.Origin() + c.API.Base + "/" + path }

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

// Current returns a resource's current version, or refuses it as missing.
func (c *Call) Current(ref schemas.Ref) (*rules.Item, error) {
	return records.Current(c.Context, c.Repository, ref)
}

// Source reads the store for the rules.
func (c *Call) Source() rules.Source { return records.NewSource(c.Context, c.Repository) }

// AllowTime replaces the server's limits on the time to read the request and to
// send the reply. A connection that cannot be given longer keeps them.
func (c *Call) AllowTime(d time.Duration) {
	if c.inBundle {
		return
	}
	deadline, control := time.Now().Add(d), http.NewResponseController(c.w)
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
}
