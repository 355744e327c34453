package rest

import (
	"cmp"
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
	statement := c.API.Release.New("CapabilityStatement").
		Set("status", "active").
		Set("date", schemas.FormatInstant(c.started)).
		Set("kind", "instance").
		Set("software.name", "raflag").
		Set("software.version", c.Version).
		Set("implementation.description", c.API.Title).
		Set("implementation.url", c.Origin()+c.API.Base).
		Set("fhirVersion", c.API.Release.Version())
	if c.API.Release == schemas.STU3 {
		statement.Set("name", c.API.Title).Set("acceptUnknown", "extensions")
	} else {
		statement.Set("title", c.API.Title) // R4 wants a name to be fit for code
	}
	for _, format := range []schemas.Format{schemas.JSON, schemas.XML} {
		statement.Add("format").SetValue(format.MediaType())
	}

	rest := statement.Add("rest").
		Set("mode", "server").
		Set("security.cors", strconv.FormatBool(c.CORS)).
		Set("security.description", "A JWT bearer token. See /openapi.json for the scopes and headers of each route.")
	if c.Tokens != nil && c.Tokens.Clients() != nil {
		// Older SMART clients look here, and not in .well-known/smart-configuration.
		rest.Get("security").AddExtension("http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris").
			AddExtension("token").Set("valueUri", c.Origin()+TokenPath)
	}
	resources := map[string]*schemas.Element{}
	for i := range c.API.Routes {
		r := &c.API.Routes[i]
		switch name, isOperation := r.Interaction.operation(); {
		case r.Interaction == "" || r.Unlisted:
		case isOperation:
			describeOperation(rest, name, r)
		case r.Interaction == Transaction:
			rest.Add("interaction").Set("code", string(Transaction))
			rest.Add("interaction").Set("code", string(Batch))
		case r.Resource == "":
			rest.Add("interaction").Set("code", string(r.Interaction))
		default:
			if resources[r.Resource] == nil {
				resources[r.Resource] = describeResource(rest, r.Resource, c.API)
			}
			describeInteraction(resources[r.Resource], r, c.API)
		}
	}
	return OK(statement), nil
}

// definitions are those of the operations that HL7 has defined.
var definitions = map[string]string{
	"validate": "http://hl7.org/fhir/OperationDefinition/Resource-validate",
	"export":   "http://hl7.org/fhir/uv/bulkdata/OperationDefinition/export",
}

func describeOperation(rest *schemas.Element, name string, r *Route) {
	if slices.ContainsFunc(rest.All("operation.name"), func(e *schemas.Element) bool { return e.Value() == name }) {
		return
	}
	operation := rest.Add("operation").Set("name", name)
	switch {
	case rest.Release() != schemas.STU3:
		operation.Set("definition", cmp.Or(definitions[name], "urn:raflag:operation:"+name))
	case definitions[name] != "":
		operation.Set("definition.reference", definitions[name])
	default:
		operation.Set("definition.display", r.Summary)
	}
}

func describeResource(rest *schemas.Element, resourceType string, a *API) *schemas.Element {
	resource := rest.Add("resource").Set("type", resourceType).Set("versioning", "versioned").Set("readHistory", "false")
	if profile := a.profile(resourceType); profile != nil {
		resource.Set("profile.reference", profile.URL)
	}
	for _, url := range a.supported(resourceType) {
		resource.Add("supportedProfile").SetValue(url)
	}
	return resource
}

func describeInteraction(resource *schemas.Element, r *Route, a *API) {
	resource.Add("interaction").Set("code", string(r.Interaction)).Set("documentation", r.Summary+": "+r.Method+" "+r.Path)
	switch r.Interaction {
	case Read:
		if !a.CurrentOnly && !r.Unconditional {
			resource.Set("conditionalRead", "full-support")
		}
	case VersionRead:
		resource.Set("readHistory", "true")
	case Create:
		resource.Set("conditionalCreate", strconv.FormatBool(r.takesCondition()))
	case Update:
		conditional := len(r.Parameters) > 0
		resource.Set("updateCreate", "false").Set("conditionalUpdate", strconv.FormatBool(conditional))
		if !conditional && !r.Unconditional {
			resource.Set("versioning", "versioned-update")
		}
	case Search:
		for _, p := range r.Parameters {
			describeParameter(resource, p)
		}
	}
}

func describeParameter(resource *schemas.Element, p Parameter) {
	switch {
	case p.Name == "_include":
		resource.Add("searchInclude").SetValue(p.About)
	case !strings.HasPrefix(p.Name, "_") || slices.Contains([]string{"_id", "_list", "_lastUpdated"}, p.Name):
		// An alias with a modifier or a chain is no parameter of its own.
		for _, name := range append([]string{p.Name}, p.Aliases...) {
			if name == p.Name || !strings.ContainsAny(name, ":.") {
				resource.Add("searchParam").Set("name", name).Set("type", p.Kind).Set("documentation", p.About)
			}
		}
	}
}
