// Package handlers serves the APIs over HTTP. It holds only the wiring: [New]
// makes a [Server] from a [Config].
//
// Each API is a package under internal, and is a table: its routes, the headers
// and claims that it demands, and its status for each reason to refuse. Package
// rest takes every request the same way through those tables. docs/architecture.md
// draws the packages in between.
package handlers
