package handlers

import "raflag/handlers/internal/service"

// An Adjustment is one that staff can choose on the page at /ui.
type Adjustment struct {
	Code     string // a SNOMED CT id
	Term     string
	Category string // a code of STU3's adjustment categories, such as "004"
}

func forPage(adjustments []Adjustment) (offered []service.Adjustment) {
	for _, a := range adjustments {
		offered = append(offered, service.Adjustment(a))
	}
	return offered
}
