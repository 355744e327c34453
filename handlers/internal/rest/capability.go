package rest

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"raflag/schemas"
)

// MetadataRoute serves the CapabilityStatement.
func MetadataRoute() Route {
	return Route{Method: http.MethodGet, Path: "/metadata", Summary: "Say what this API can do", Serve: capabilityStatement}
}

// capabilityStatement describes the API from its table of routes.
func capabilityStatement(c *Call) (Reply, error) {
	statement := schemas.New("CapabilityStatement").
		Set("name", c.API.Title).
		Set("status", "active").
		Set("date", schemas.FormatInstant(c.started)).
		Set("kind", "instance").
		Set("software.name", "raflag").
		Set("software.version", c.Version).
		Set("implementation.description", c.API.Title).
		Set("implementation.url", c.Origin()+c.API.Base).
		Set("fhirVersion", "3.0.1").
		Set("acceptUnknown", "extensions")
	for _, format := range []schemas.Format{schemas.JSON, schemas.XML} {
		statement.Add("format").SetValue(format.MediaType())
	}

	rest := statement.Add("rest").
		Set("mode", "server").
		Set("security.description", "A JWT bearer token. See /openapi.json for the scopes and headers of each route.")
	resources := map[string]*schemas.Element{}
	for i := range c.API.Routes {
		r := &c.API.Routes[i]
		switch name, isOperation := r.Interaction.operation(); {
		case r.Interaction == "" || r.Unlisted:
		case isOperation:
			rest.Add("operation").Set("name", name).Set("definition.display", r.Summary)
		case r.Resource == "":
			rest.Add("interaction").Set("code", string(r.Interaction))
		default:
			if resources[r.Resource] == nil {
				resources[r.Resource] = c.describeResource(rest, r.Resource)
			}
			describeRoute(resources[r.Resource], r)
		}
	}
	return OK(statement), nil
}

func (c *Call) describeResource(rest *schemas.Element, resourceType string) *schemas.Element {
	resource := rest.Add("resource").Set("type", resourceType).Set("versioning", "versioned").Set("readHistory", "false")
	if c.API.Profiles == nil {
		return resource
	}
	if profile := c.API.Profiles(resourceType); profile != nil {
		resource.Set("profile.reference", profile.URL)
	}
	return resource
}

func describeRoute(resource *schemas.Element, r *Route) {
	resource.Add("interaction").Set("code", string(r.Interaction)).Set("documentation", r.Summary+": "+r.Method+" "+r.Path)
	switch r.Interaction {
	case Read:
		resource.Set("conditionalRead", "full-support")
	case VersionRead:
		resource.Set("readHistory", "true")
	case Update:
		conditional := len(r.Parameters) > 0
		resource.Set("updateCreate", "false").Set("conditionalUpdate", strconv.FormatBool(conditional))
		if !conditional {
			resource.Set("versioning", "versioned-update")
		}
	case Search:
		for _, p := range r.Parameters {
			switch {
			case p.Name == "_include":
				resource.Add("searchInclude").SetValue(p.About)
			case !strings.HasPrefix(p.Name, "_") || slices.Contains([]string{"_list", "_lastUpdated"}, p.Name):
				resource.Add("searchParam").Set("name", p.Name).Set("type", p.Kind).Set("documentation", p.About)
			}
		}
	}
}
