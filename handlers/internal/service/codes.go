package service

import (
	"encoding/json"
	"net/http"

	"raflag/handlers/internal/rest"
	"raflag/schemas/nhs"
)

// bespoke is the category of an adjustment that is described in free text.
const bespoke = "011"

// An Adjustment is one that the page is to offer.
type Adjustment struct{ Code, Term, Category string }

// codes are what staff choose from. The type Codes in ui/codes.js mirrors it.
type codes struct {
	Adjustments []adjustment `json:"adjustments"`
	Impairments []code       `json:"impairments"`
	Bespoke     code         `json:"bespoke"`
}

type code struct {
	Code    string `json:"code"`
	Display string `json:"display"`
}

type adjustment struct {
	code
	Category code `json:"category"`
}

func codesRoute(adjustments []Adjustment) rest.Route {
	offered := codesIn(adjustments)
	return rest.Route{
		Method: http.MethodGet, Path: "/ui/codes.json", Summary: "List the codes that the staff page offers",
		Serve: func(*rest.Call) (rest.Reply, error) {
			text, err := json.Marshal(offered)
			return rest.Plain("application/json", text), err
		},
	}
}

func codesIn(adjustments []Adjustment) codes {
	offered := codes{Adjustments: []adjustment{}, Bespoke: category(bespoke)}
	for _, a := range adjustments {
		under := category(a.Category)
		// A Flag needs a category, and the page has its own way to add a bespoke one.
		if a.Term == "" || under.Code == "" || under.Code == bespoke {
			continue
		}
		offered.Adjustments = append(offered.Adjustments, adjustment{code{a.Code, a.Term}, under})
	}
	for _, impairment := range nhs.Impairments.All {
		offered.Impairments = append(offered.Impairments, code{impairment.STU3, impairment.Display})
	}
	return offered
}

func category(id string) code {
	concept, _ := nhs.AdjustmentCategories.Find(id)
	return code{concept.STU3, concept.Display}
}
