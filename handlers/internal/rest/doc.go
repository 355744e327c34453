// Package rest takes every request through the same steps, whatever its API:
// route, admit, decode, serve, reply. It has no store, and knows no API's
// rules.
//
// An [API] is a table of routes, headers and statuses. The [Server] finds a
// request's [Route], and checks its headers, token, format and parameters. It
// then gives the route a [Call], and gets back a [Reply] or an error. An error
// becomes an OperationOutcome. What the call has touched goes into the access
// log, and only then is the reply sent.
//
// A Call holds only what belongs to its request. A route that needs anything
// else, such as the store, is given it when its API is made.
package rest
