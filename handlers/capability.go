package handlers

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"raflag/schemas"
)

func metadataRoute() route {
	return route{method: http.MethodGet, path: "/metadata", summary: "Say what this API can do", serve: capabilityStatement}
}

// capabilityStatement describes the API from its table of routes.
func capabilityStatement(c *call) (answer, error) {
	statement := schemas.New("CapabilityStatement").
		Set("name", c.api.title).
		Set("status", "active").
		Set("date", schemas.FormatInstant(c.started)).
		Set("kind", "instance").
		Set("software.name", "raflag").
		Set("software.version", c.Version).
		Set("implementation.description", c.api.title).
		Set("implementation.url", c.origin()+c.api.base).
		Set("fhirVersion", "3.0.1").
		Set("acceptUnknown", "extensions")
	for _, format := range []schemas.Format{schemas.JSON, schemas.XML} {
		statement.Add("format").SetValue(format.MediaType())
	}

	rest := statement.Add("rest").
		Set("mode", "server").
		Set("security.description", "A JWT bearer token. See /openapi.json for the scopes and headers of each route.")
	resources := map[string]*schemas.Element{}
	for i := range c.api.routes {
		switch r := &c.api.routes[i]; {
		case r.interaction == "":
		case strings.HasPrefix(r.interaction, "$"):
			rest.Add("operation").Set("name", r.interaction[1:]).Set("definition.display", r.summary)
		case r.resource == "":
			rest.Add("interaction").Set("code", r.interaction)
		default:
			if resources[r.resource] == nil {
				resources[r.resource] = c.describeResource(rest, r.resource)
			}
			describeRoute(resources[r.resource], r)
		}
	}
	return ok(statement), nil
}

func (c *call) describeResource(rest *schemas.Element, resourceType string) *schemas.Element {
	resource := rest.Add("resource").Set("type", resourceType).Set("versioning", "versioned").Set("readHistory", "false")
	if profile := c.api.profiles(resourceType); profile != nil {
		resource.Set("profile.reference", profile.URL)
	}
	return resource
}

func describeRoute(resource *schemas.Element, r *route) {
	resource.Add("interaction").Set("code", r.interaction).Set("documentation", r.summary+": "+r.method+" "+r.path)
	switch r.interaction {
	case "read":
		resource.Set("conditionalRead", "full-support")
	case "vread":
		resource.Set("readHistory", "true")
	case "update":
		conditional := len(r.parameters) > 0
		resource.Set("updateCreate", "false").Set("conditionalUpdate", strconv.FormatBool(conditional))
		if !conditional {
			resource.Set("versioning", "versioned-update")
		}
	case "search-type":
		for _, p := range r.parameters {
			switch {
			case p.name == "_include":
				resource.Add("searchInclude").SetValue(p.about)
			case !strings.HasPrefix(p.name, "_") || slices.Contains([]string{"_list", "_lastUpdated"}, p.name):
				resource.Add("searchParam").Set("name", p.name).Set("type", p.kind).Set("documentation", p.about)
			}
		}
	}
}
