// Package kit holds the parts of a server from which an API makes its routes.
package kit

import (
	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/describe"
	"raflag/handlers/internal/searches"
	"raflag/repository"
)

// A Kit is given to the function that makes an API, and goes no further. That
// function hands each route only the parts which the route needs.
type Kit struct {
	Repository *repository.Repository
	Feed       repository.Feed
	Records    *searches.Records
	Bundles    *bundles.Runner
	Describer  *describe.Describer
	// ASID, if set, is the only system that requests may be addressed to.
	ASID string
}
