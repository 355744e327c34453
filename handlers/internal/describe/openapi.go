package describe

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// object is a part of the OpenAPI document, which is made only to be printed.
type object = map[string]any

var pathVariable = regexp.MustCompile(`\{(\w+)\}`)

func (d *Describer) makeOpenAPI() ([]byte, error) {
	paths := map[string]object{}
	maps.Copy(paths, d.config.OtherPaths)
	for _, a := range d.config.APIs() {
		for i := range a.Routes {
			r := &a.Routes[i]
			if paths[a.Base+r.Path] == nil {
				paths[a.Base+r.Path] = object{}
			}
			operation := describeRoute(a, r)
			if amend := d.amendments[r.Method+" "+a.Base+r.Path]; amend != nil {
				amend(operation)
			}
			paths[a.Base+r.Path][strings.ToLower(r.Method)] = operation
		}
	}
	return json.Marshal(object{
		"openapi": "3.0.3",
		"info": object{
			"title": "raflag", "version": d.config.Version,
			"description": "Bodies are FHIR resources, in JSON or XML. Each API's /metadata names their release and profiles.",
		},
		"servers": []object{{"url": cmp.Or(d.config.BaseURL, "/")}},
		"paths":   paths,
		"components": object{
			"securitySchemes": object{"bearer": object{"type": "http", "scheme": "bearer", "bearerFormat": "JWT"}},
			"schemas":         object{"Resource": resourceSchema(object{"type": "string"})},
		},
	})
}

func describeRoute(a *rest.API, r *rest.Route) object {
	operation := object{"tags": []string{a.Title}, "summary": r.Summary, "parameters": describeParameters(a, r), "responses": describeResponses(a, r)}
	switch {
	case r.TakesForm():
		operation["requestBody"] = describeForm(r)
	case len(r.Takes) > 0:
		body := content(strings.Join(r.Takes, " or "), resourceSchema(object{"type": "string", "enum": r.Takes}))
		body["required"], operation["requestBody"] = !r.BodyOptional, body
	}
	if a.Public() {
		return operation
	}

	security := []object{{"bearer": []string{}}}
	if r.Anonymous {
		security = append(security, object{})
	}
	operation["security"] = security
	if r.Guard != nil {
		operation["description"] = "Scopes: " + r.Guard.Describe()
	}
	return operation
}

// writeReasons can refuse only a request that writes.
var writeReasons = []rules.Reason{rules.Stale, rules.NoVersion, rules.Ambiguous, rules.Duplicate, rules.RequestReused, rules.NoConsent}

// describeResponses lists every status that a route can answer. One default response
// would be shorter, but would tell a generator of clients or a fuzzer nothing.
func describeResponses(a *rest.API, r *rest.Route) object {
	responses := object{}
	for reason, code := range a.Outcomes.Codes {
		if reason != rules.WrongMethod && (r.Method != http.MethodGet || !slices.Contains(writeReasons, reason)) {
			responses[strconv.Itoa(code.Status)] = fhirContent(http.StatusText(code.Status) + ", with an OperationOutcome")
		}
	}

	statuses := slices.Concat([]int{http.StatusOK}, r.Statuses)
	if r.Interaction == rest.Create {
		statuses = append(statuses, http.StatusCreated)
	}
	if r.Writes() && slices.Contains(a.Prefers, rest.PreferAsync) {
		statuses = append(statuses, http.StatusAccepted)
	}
	for _, status := range statuses {
		response := fhirContent(http.StatusText(status))
		switch {
		case status == http.StatusNotModified:
			response = object{"description": "The version that If-None-Match or If-Modified-Since names is this one"}
		case r.Raw:
			response = object{"description": http.StatusText(status)}
		}
		responses[strconv.Itoa(status)] = response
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

func describeForm(r *rest.Route) object {
	fields := object{}
	for _, p := range r.Parameters {
		fields[p.Name] = object{"type": "string", "description": about(p)}
	}
	return object{"content": object{rest.FormType: object{"schema": object{"type": "object", "properties": fields}}}}
}

func about(p rest.Parameter) string {
	if len(p.Aliases) == 0 {
		return p.About
	}
	return p.About + ". Also named " + strings.Join(p.Aliases, ", ")
}

func describeParameters(a *rest.API, r *rest.Route) []object {
	all := []object{}
	add := func(in, name, description string, required bool) (schema object) {
		schema = object{"type": "string"}
		all = append(all, object{"in": in, "name": name, "description": description, "required": required, "schema": schema})
		return schema
	}
	for _, variable := range pathVariable.FindAllStringSubmatch(r.Path, -1) {
		add("path", variable[1], "", true)["pattern"] = "^[A-Za-z0-9.-]{1,64}$"
	}
	if a.Public() {
		return all
	}
	if !r.TakesForm() {
		for _, p := range r.Parameters {
			add("query", p.Name, about(p), false)
		}
	}
	if !r.Raw {
		add("query", "_format", "json or xml; it beats Accept", false)["enum"] = []string{"json", "xml"}
		add("query", "_pretty", "true to indent the reply", false)["type"] = "boolean"
	}
	if r.Interaction == rest.Search {
		add("query", "_summary", "count for the total alone. Other values trim nothing", false)["enum"] = rest.Summaries
	}
	for _, condition := range r.Conditions {
		add("header", condition.Header, condition.About, condition.Required)
	}
	for _, h := range r.Headers {
		schema := add("header", h.Name, "Must be "+h.Hint, h.Required)
		if len(h.Values) > 0 {
			schema["enum"] = h.Values
		} else {
			schema["pattern"] = h.Pattern
		}
	}
	return all
}
