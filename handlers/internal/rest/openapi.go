package rest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"raflag/schemas"
)

// object is a part of the OpenAPI document, which is made only to be printed.
type object = map[string]any

var pathVariable = regexp.MustCompile(`\{(\w+)\}`)

// describe makes the OpenAPI document, from the same tables as the router.
func (s *Server) describe() ([]byte, error) {
	paths := map[string]object{}
	for _, a := range s.APIs {
		for i := range a.Routes {
			r := &a.Routes[i]
			if paths[a.Base+r.Path] == nil {
				paths[a.Base+r.Path] = object{}
			}
			paths[a.Base+r.Path][strings.ToLower(r.Method)] = describeOperation(a, r)
		}
	}
	return json.Marshal(object{
		"openapi": "3.0.3",
		"info": object{
			"title": "raflag", "version": s.Version,
			"description": "Bodies are FHIR STU3 resources, in JSON or XML. Each API's /metadata names their profiles.",
		},
		"servers": []object{{"url": cmp.Or(s.BaseURL, "/")}},
		"paths":   paths,
		"components": object{
			"securitySchemes": object{"bearer": object{"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}},
			"schemas": object{"Resource": object{
				"type": "object", "required": []string{"resourceType"}, "additionalProperties": true,
				"properties": object{"resourceType": object{"type": "string"}},
			}},
		},
	})
}

func describeOperation(a *API, r *Route) object {
	responses := object{"default": fhirContent("A refusal, as an OperationOutcome")}
	operation := object{"tags": []string{a.Title}, "summary": r.Summary, "parameters": describeParameters(a, r), "responses": responses}
	if a.public() {
		responses["2XX"] = object{"description": "Success"}
		return operation
	}

	success := "200"
	if r.Method == http.MethodPost && r.Resource != "" {
		success = "201"
	}
	responses[success] = fhirContent("Success")
	if strings.HasSuffix(r.Path, "}") && r.Method == http.MethodGet {
		responses["304"] = object{"description": "The version that If-None-Match or If-Modified-Since names is this one"}
	}
	if len(r.Takes) > 0 {
		responses["2XX"] = fhirContent("Success of another kind, as the API's rules or the Prefer header call for")
		body := fhirContent(strings.Join(r.Takes, " or "))
		body["required"], operation["requestBody"] = true, body
	}

	security := []object{{"bearer": []string{}}}
	if r.Anonymous {
		security = append(security, object{})
	}
	operation["security"] = security
	if len(r.Scopes) > 0 {
		operation["description"] = "Scopes: `" + strings.Trim(fmt.Sprint(r.Scopes), "[]") + "`"
	}
	return operation
}

func fhirContent(description string) object {
	resource := object{"schema": object{"$ref": "#/components/schemas/Resource"}}
	return object{"description": description, "content": object{schemas.JSON.MediaType(): resource, schemas.XML.MediaType(): resource}}
}

func describeParameters(a *API, r *Route) []object {
	all := []object{}
	add := func(in, name, about string, required bool) {
		all = append(all, object{"in": in, "name": name, "description": about, "required": required, "schema": object{"type": "string"}})
	}
	for _, variable := range pathVariable.FindAllStringSubmatch(r.Path, -1) {
		add("path", variable[1], "", true)
	}
	if a.public() {
		return all
	}
	for _, p := range r.Parameters {
		add("query", p.Name, p.About, false)
	}
	if r.IDInQuery {
		add("query", "_id", "The id, which may also stand alone after the question mark", false)
	}
	add("query", "_format", "json or xml; it beats Accept", false)
	if r.Versioned {
		add("header", "If-Match", `The version that the write is based on, such as W/"1"`, r.Interaction != "$removerarecord" && len(r.Parameters) == 0)
	}
	for _, h := range a.headerRules(r) {
		about := "Must be " + h.hint
		if strings.HasSuffix(h.Name, "InteractionID") && len(r.IDs) > 0 {
			about = "One of " + strings.Join(r.IDs, ", ")
		}
		add("header", h.Name, about, h.required)
	}
	return all
}
