// Package rest is the way that any request takes, whatever its API.
//
// An [API] is a table of routes, headers and statuses. The router, the
// CapabilityStatements and the OpenAPI document are all made from those tables.
//
// A request becomes a [Call]. The server checks its headers, token, format and
// parameters, and hands it to its [Route], which returns a [Reply] or an error.
// An error becomes an OperationOutcome in outcome.go. What the call has touched
// goes into the access log, and only then is the reply sent.
package rest
