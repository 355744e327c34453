package handlers

import (
	"context"
	"net/http"
	"net/url"

	"github.com/gorilla/mux"

	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
)

// A call is one request on its way through the server.
type call struct {
	*Server
	api   *api
	route *route
	w     http.ResponseWriter
	r     *http.Request
	ctx   context.Context

	query  url.Values
	format schemas.Format // of the answer

	token *token.Token
	actor rules.Actor

	body   []byte  // of the request, once read and decompressed
	buffer *[]byte // pooled, for the answer

	held    held    // its share of the limits
	touched touched // what it read or changed
}

// origin returns the public address in front of the base paths.
func (c *call) origin() string {
	switch {
	case c.BaseURL != "":
		return c.BaseURL
	case c.r.TLS != nil:
		return "https://" + c.r.Host
	}
	return "http://" + c.r.Host
}

// url returns the public address of a path under the API's base.
func (c *call) url(path string) string { return c.origin() + c.api.base + "/" + path }

// variable returns a part of the path.
func (c *call) variable(name string) string { return mux.Vars(c.r)[name] }

// ref returns the resource that the path names.
func (c *call) ref(resourceType string) (schemas.Ref, error) {
	ref := schemas.Ref{Type: resourceType, ID: c.variable("id")}
	if !schemas.IsID(ref.ID) {
		return ref, rules.Missing(ref)
	}
	return ref, nil
}
