package handlers

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"

	"raflag/schemas"
)

// object is a part of the OpenAPI document, which is made only to be printed.
type object = map[string]any

var pathVariable = regexp.MustCompile(`\{(\w+)\}`)

// openAPI describes every route, from the same tables as the router.
func (s *Server) openAPI(apis []*api) ([]byte, error) {
	paths := map[string]object{}
	for _, a := range apis {
		for i := range a.routes {
			r := &a.routes[i]
			if paths[a.base+r.path] == nil {
				paths[a.base+r.path] = object{}
			}
			paths[a.base+r.path][strings.ToLower(r.method)] = describeOperation(a, r)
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

func describeOperation(a *api, r *route) object {
	responses := object{"default": fhirContent("A refusal, as an OperationOutcome")}
	operation := object{"tags": []string{a.title}, "summary": r.summary, "parameters": describeParameters(a, r), "responses": responses}
	if a.public() {
		responses["2XX"] = object{"description": "Success"}
		return operation
	}

	success := "200"
	if r.method == http.MethodPost && r.resource != "" {
		success = "201"
	}
	responses[success] = fhirContent("Success")
	if strings.HasSuffix(r.path, "}") && r.method == http.MethodGet {
		responses["304"] = object{"description": "The version that If-None-Match or If-Modified-Since names is this one"}
	}
	if len(r.takes) > 0 {
		responses["2XX"] = fhirContent("Success of another kind, as the API's rules or the Prefer header call for")
		body := fhirContent(strings.Join(r.takes, " or "))
		body["required"], operation["requestBody"] = true, body
	}

	security := []object{{"bearer": []string{}}}
	if r.anonymous {
		security = append(security, object{})
	}
	operation["security"] = security
	if len(r.scopes) > 0 {
		operation["description"] = "Scopes: `" + strings.Join(r.scopes, " ") + "`"
	}
	return operation
}

func fhirContent(description string) object {
	resource := object{"schema": object{"$ref": "#/components/schemas/Resource"}}
	return object{"description": description, "content": object{schemas.JSON.MediaType(): resource, schemas.XML.MediaType(): resource}}
}

func describeParameters(a *api, r *route) []object {
	all := []object{}
	add := func(in, name, about string, required bool) {
		all = append(all, object{"in": in, "name": name, "description": about, "required": required, "schema": object{"type": "string"}})
	}
	for _, variable := range pathVariable.FindAllStringSubmatch(r.path, -1) {
		add("path", variable[1], "", true)
	}
	if a.public() {
		return all
	}
	for _, p := range r.parameters {
		add("query", p.name, p.about, false)
	}
	if r.idInQuery {
		add("query", "_id", "The id, which may also stand alone after the question mark", false)
	}
	add("query", "_format", "json or xml; it beats Accept", false)
	if r.versioned {
		add("header", "If-Match", `The version that the write is based on, such as W/"1"`, r.interaction != "$removerarecord" && len(r.parameters) == 0)
	}
	for _, h := range a.headerRules(r) {
		about := "Must be " + h.hint
		if strings.HasSuffix(h.name, "InteractionID") && len(r.ids) > 0 {
			about = "One of " + strings.Join(r.ids, ", ")
		}
		add("header", h.name, about, h.required)
	}
	return all
}
