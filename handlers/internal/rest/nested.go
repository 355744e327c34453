package rest

import (
	"cmp"
	"net/http"

	"raflag/rules"
	"raflag/schemas"
)

// Nest returns the call for a request that came inside another, as an entry of a
// Bundle does. It has the outer call's token, and the resource, if there is one, as
// its body. It must pass [Server.AdmitNested] before it is served.
func (s *Server) Nest(outer *Call, r *http.Request, resource *schemas.Element) *Call {
	c := s.NewCall(r)
	c.Header, c.Token, c.Actor, c.format = http.Header{}, outer.Token, outer.Actor, outer.format
	c.Query, _ = ParseQuery(r.URL.RawQuery) // AdmitNested reports the error
	c.Body.started = true
	if resource != nil && len(c.Route.Takes) > 0 {
		c.Body.sent = outer.API.Release.New(resource.Type()).Replace(resource)
		c.Body.bytes = c.Body.sent.AppendJSON(nil)
	}
	return c
}

// AdmitNested checks a nested call. It leaves out the checks that the outer
// call has already passed on its behalf.
func (*Server) AdmitNested(c *Call) error {
	_, queryErr := ParseQuery(c.Request.URL.RawQuery)
	if err := cmp.Or(authorize(c), queryErr); err != nil {
		return err
	}
	switch {
	case len(c.Route.Takes) > 0 && !c.Route.BodyOptional && c.Body.sent == nil:
		return rules.Refuse(rules.Invalid, "resource is required")
	case len(c.Body.bytes) > UsualBody:
		return rules.Refuse(rules.TooLarge, "resource is over the limit of %d MiB", UsualBody>>20)
	}
	return checkParameters(c)
}
