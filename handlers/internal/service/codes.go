package service

import (
	"encoding/json"
	"net/http"

	"raflag/handlers/internal/rest"
	"raflag/internal/codelists"
	"raflag/schemas/nhs"
)

// bespoke is the category of an adjustment that is described in free text.
const bespoke = "011"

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

func codesRoute(lists codelists.Lists) rest.Route {
	offered := codesIn(lists)
	return rest.Route{
		Method: http.MethodGet, Path: "/ui/codes.json", Summary: "List the codes that the staff page offers",
		Serve: func(*rest.Call) (rest.Reply, error) {
			text, err := json.Marshal(offered)
			return rest.Plain("application/json", text), err
		},
	}
}

func codesIn(lists codelists.Lists) codes {
	offered := codes{Adjustments: []adjustment{}, Bespoke: category(bespoke)}
	for _, entry := range lists.Entries() {
		// A Flag needs a category, and the page has its own way to add a bespoke one.
		if entry.Term == "" || entry.Category() == "" || entry.Category() == bespoke {
			continue
		}
		offered.Adjustments = append(offered.Adjustments, adjustment{code{entry.Code, entry.Term}, category(entry.Category())})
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
