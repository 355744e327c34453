package handlers

import (
	"raflag/handlers/internal/adjustments"
	"raflag/handlers/internal/bulk"
	"raflag/handlers/internal/patientflags"
	"raflag/handlers/internal/rest"
	"raflag/repository"
)

// withExport adds $export to the APIs that have a dataset.
func withExport(c Config, apis []*rest.API) []*rest.API {
	var state repository.State
	if c.Repository != nil {
		state = c.Repository.State()
	}
	bulk.Offer(apis, state, adjustments.Dataset(), patientflags.Dataset())
	return apis
}
