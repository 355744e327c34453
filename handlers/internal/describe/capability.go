package describe

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/schemas"
)

// capabilityStatement describes an API from its table of routes. The origin is the
// server's public address.
func capabilityStatement(config Config, a *rest.API, profiles []*schemas.Profile, origin string) *schemas.Element {
	statement := a.Release.New("CapabilityStatement").
		Set("status", "active").
		Set("date", schemas.FormatInstant(config.Started)).
		Set("kind", "instance").
		Set("software.name", "raflag").
		Set("software.version", config.Version).
		Set("implementation.description", a.Title).
		Set("implementation.url", origin+a.Base).
		Set("fhirVersion", a.Release.Version())
	if a.Release == schemas.STU3 {
		statement.Set("name", a.Title).Set("acceptUnknown", "extensions")
	} else {
		statement.Set("title", a.Title) // R4 wants a name to be fit for code
	}
	for _, format := range []schemas.Format{schemas.JSON, schemas.XML} {
		statement.Add("format").SetValue(format.MediaType())
	}

	server := statement.Add("rest").
		Set("mode", "server").
		Set("security.cors", strconv.FormatBool(config.CORS)).
		Set("security.description", "A JWT bearer token. See /openapi.json for the scopes and headers of each route.")
	if config.TokenPath != "" {
		// Older SMART clients look here, and not in .well-known/smart-configuration.
		server.Get("security").AddExtension("http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris").
			AddExtension("token").Set("valueUri", origin+config.TokenPath)
	}
	resources := map[string]*schemas.Element{}
	for i := range a.Routes {
		r := &a.Routes[i]
		switch name, isOperation := r.Interaction.Operation(); {
		case r.Interaction == "" || r.Unlisted:
		case isOperation:
			describeOperation(server, name, r)
		case r.Interaction == rest.Transaction:
			server.Add("interaction").Set("code", string(rest.Transaction))
			server.Add("interaction").Set("code", string(rest.Batch))
		case r.Resource == "":
			server.Add("interaction").Set("code", string(r.Interaction))
		default:
			if resources[r.Resource] == nil {
				resources[r.Resource] = describeResource(server, r.Resource, profiles)
			}
			describeInteraction(resources[r.Resource], r)
		}
	}
	return statement
}

// definitions are those of the operations that HL7 has defined.
var definitions = map[string]string{
	"validate": "http://hl7.org/fhir/OperationDefinition/Resource-validate",
	"merge":    "http://hl7.org/fhir/OperationDefinition/Patient-merge",
	"export":   "http://hl7.org/fhir/uv/bulkdata/OperationDefinition/export",
}

func describeOperation(server *schemas.Element, name string, r *rest.Route) {
	if slices.ContainsFunc(server.All("operation.name"), func(e *schemas.Element) bool { return e.Value() == name }) {
		return
	}
	operation := server.Add("operation").Set("name", name)
	switch {
	case server.Release() != schemas.STU3:
		operation.Set("definition", cmp.Or(definitions[name], "urn:raflag:operation:"+name))
	case definitions[name] != "":
		operation.Set("definition.reference", definitions[name])
	default:
		operation.Set("definition.display", r.Summary)
	}
}

func describeResource(server *schemas.Element, resourceType string, profiles []*schemas.Profile) *schemas.Element {
	resource := server.Add("resource").Set("type", resourceType).Set("versioning", "versioned").Set("readHistory", "false")
	for _, profile := range profiles {
		switch {
		case profile.Type != resourceType:
		case server.Release() == schemas.STU3: // which allows a type only one
			resource.Set("profile.reference", profile.URL)
		default:
			resource.Add("supportedProfile").SetValue(profile.URL)
		}
	}
	return resource
}

func describeInteraction(resource *schemas.Element, r *rest.Route) {
	resource.Add("interaction").Set("code", string(r.Interaction)).Set("documentation", r.Summary+": "+r.Method+" "+r.Path)
	switch r.Interaction {
	case rest.Read:
		if slices.Contains(r.Statuses, http.StatusNotModified) {
			resource.Set("conditionalRead", "full-support")
		}
	case rest.VersionRead:
		resource.Set("readHistory", "true")
	case rest.Create:
		conditional := slices.ContainsFunc(r.Conditions, func(c rest.Condition) bool { return c.Header == "If-None-Exist" })
		resource.Set("conditionalCreate", strconv.FormatBool(conditional))
	case rest.Update:
		conditional := len(r.Parameters) > 0
		resource.Set("updateCreate", "false").Set("conditionalUpdate", strconv.FormatBool(conditional))
		if slices.Equal(r.Conditions, rest.VersionRequired) {
			resource.Set("versioning", "versioned-update")
		}
	case rest.Search:
		for _, p := range r.Parameters {
			describeParameter(resource, p)
		}
	}
}

func describeParameter(resource *schemas.Element, p rest.Parameter) {
	switch {
	case p.Name == "_include":
		resource.Add("searchInclude").SetValue(p.About)
	case !strings.HasPrefix(p.Name, "_") || slices.Contains([]string{"_id", "_list", "_lastUpdated"}, p.Name):
		// An alias with a modifier or a chain is left out, since FHIR lists only plain names.
		for _, name := range append([]string{p.Name}, p.Aliases...) {
			if name == p.Name || !strings.ContainsAny(name, ":.") {
				resource.Add("searchParam").Set("name", name).Set("type", p.Kind).Set("documentation", p.About)
			}
		}
	}
}
