package rest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"raflag/rules"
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
			paths[a.Base+r.Path][strings.ToLower(r.Method)] = describeRoute(a, r)
		}
	}
	return json.Marshal(object{
		"openapi": "3.0.3",
		"info": object{
			"title": "raflag", "version": s.Version,
			"description": "Bodies are FHIR resources, in JSON or XML. Each API's /metadata names their release and profiles.",
		},
		"servers": []object{{"url": cmp.Or(s.BaseURL, "/")}},
		"paths":   paths,
		"components": object{
			"securitySchemes": object{"bearer": object{"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}},
			"schemas":         object{"Resource": resourceSchema(object{"type": "string"})},
		},
	})
}

func describeRoute(a *API, r *Route) object {
	operation := object{"tags": []string{a.Title}, "summary": r.Summary, "parameters": describeParameters(a, r), "responses": describeResponses(a, r)}
	switch {
	case r.takesForm():
		operation["requestBody"] = describeForm(r)
	case len(r.Takes) > 0:
		body := content(strings.Join(r.Takes, " or "), resourceSchema(object{"type": "string", "enum": r.Takes}))
		body["required"], operation["requestBody"] = true, body
	}
	if r.Describe != nil {
		r.Describe(operation)
	}
	if a.public() {
		return operation
	}

	security := []object{{"bearer": []string{}}}
	if r.Anonymous {
		security = append(security, object{})
	}
	operation["security"] = security
	if len(r.Scopes) > 0 {
		operation["description"] = "Scopes: `" + strings.Trim(fmt.Sprint(r.Scopes), "[]") + "`"
	} else if r.ScopeNote != "" {
		operation["description"] = "Scopes: " + r.ScopeNote
	}
	return operation
}

// writeReasons can refuse only a request that writes.
var writeReasons = []rules.Reason{rules.Stale, rules.NoVersion, rules.Ambiguous, rules.Duplicate, rules.RequestReused, rules.NoConsent}

// describeResponses lists each status by itself. With a default response, a
// client's generator or a fuzzer would learn nothing.
func describeResponses(a *API, r *Route) object {
	responses := object{}
	for reason, code := range a.Outcomes.Codes {
		if reason != rules.WrongMethod && (r.Method != http.MethodGet || !slices.Contains(writeReasons, reason)) {
			responses[strconv.Itoa(code.Status)] = fhirContent(http.StatusText(code.Status) + ", with an OperationOutcome")
		}
	}

	statuses := slices.Concat([]int{http.StatusOK}, r.Statuses)
	if r.Interaction == Create {
		statuses = append(statuses, http.StatusCreated)
	}
	if r.writes() && slices.Contains(a.Prefers, PreferAsync) {
		statuses = append(statuses, http.StatusAccepted)
	}
	for _, status := range statuses {
		if responses[strconv.Itoa(status)] = fhirContent(http.StatusText(status)); r.Raw {
			responses[strconv.Itoa(status)] = object{"description": http.StatusText(status)}
		}
	}
	if r.Interaction == Read && !a.CurrentOnly && !r.Unconditional || r.Interaction == VersionRead {
		responses["304"] = object{"description": "The version that If-None-Match or If-Modified-Since names is this one"}
	}
	return responses
}

func resourceSchema(resourceType object) object {
	return object{"type": "object", "required": []string{"resourceType"}, "additionalProperties": true, "properties": object{"resourceType": resourceType}}
}

func fhirContent(description string) object {
	return content(description, object{"$ref": "#/components/schemas/Resource"})
}

func content(description string, schema object) object {
	body := object{"schema": schema}
	return object{"description": description, "content": object{schemas.JSON.MediaType(): body, schemas.XML.MediaType(): body}}
}

func describeForm(r *Route) object {
	fields := object{}
	for _, p := range r.Parameters {
		fields[p.Name] = object{"type": "string", "description": p.about()}
	}
	return object{"content": object{formType: object{"schema": object{"type": "object", "properties": fields}}}}
}

func (p Parameter) about() string {
	if len(p.Aliases) == 0 {
		return p.About
	}
	return p.About + ". Also named " + strings.Join(p.Aliases, ", ")
}

func describeParameters(a *API, r *Route) []object {
	all := []object{}
	add := func(in, name, about string, required bool) (schema object) {
		schema = object{"type": "string"}
		all = append(all, object{"in": in, "name": name, "description": about, "required": required, "schema": schema})
		return schema
	}
	for _, variable := range pathVariable.FindAllStringSubmatch(r.Path, -1) {
		add("path", variable[1], "", true)["pattern"] = "^[A-Za-z0-9.-]{1,64}$"
	}
	if a.public() {
		return all
	}
	if !r.takesForm() {
		for _, p := range r.Parameters {
			add("query", p.Name, p.about(), false)
		}
	}
	if r.IDInQuery {
		add("query", "_id", "The id, which may also stand alone after the question mark", false)
	}
	if !r.Raw {
		add("query", "_format", "json or xml; it beats Accept", false)["enum"] = []string{"json", "xml"}
		add("query", "_pretty", "true to indent the reply", false)["type"] = "boolean"
	}
	if r.Interaction == Search {
		add("query", "_summary", "count for the total alone. Other values trim nothing", false)["enum"] = summaries
	}
	if r.Versioned {
		// It is optional in an operation, in a conditional update and in R4.
		required := r.Method != http.MethodPost && len(r.Parameters) == 0 && a.Release == schemas.STU3 && !r.Unconditional
		add("header", "If-Match", `The version that the write is based on, such as W/"1"`, required)
	}
	if r.takesCondition() {
		add("header", ifNoneExistHeader, "A search; if it matches one active resource of the patient, or one of the caller's Subscriptions, nothing is created", false)
	}
	for _, h := range a.headerRules(r) {
		schema := add("header", h.Name, "Must be "+h.hint, h.required)
		if strings.HasSuffix(h.Name, "InteractionID") && len(r.IDs) > 0 {
			schema["enum"] = r.IDs
		} else {
			schema["pattern"] = h.pattern
		}
	}
	return all
}
