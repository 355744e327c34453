// Package handlers serves the APIs over HTTP.
//
// Each API is a table: its routes, the headers and claims that it demands, and
// its status for each reason to refuse. The router, the CapabilityStatements
// and the OpenAPI document are all made from those tables.
//
// Every request takes the same way, in [Server.handle]: check the headers, the
// token and the format; run the route; encode the answer. A route that writes
// asks the rules for a plan and commits it. Any error becomes an
// OperationOutcome in one place, outcome.go.
package handlers
