package staff

import (
	"net/http"
	"strconv"
	"strings"
)

// object is a part of the OpenAPI document.
type object = map[string]any

// Paths describes the routes, as members of an OpenAPI document's paths.
func Paths() map[string]map[string]any {
	paths := map[string]object{}
	for path, r := range new(handler).table() {
		responses := object{}
		for _, status := range r.statuses {
			responses[strconv.Itoa(status)] = object{"description": http.StatusText(status)}
		}
		parameters := []object{}
		for _, name := range r.query {
			parameters = append(parameters, object{"in": "query", "name": name, "schema": object{"type": "string"}})
		}
		operation := object{"tags": []string{"Staff sign-in"}, "summary": r.summary, "parameters": parameters, "responses": responses}
		if r.field != "" {
			form := object{"type": "object", "required": []string{r.field}, "properties": object{r.field: object{"type": "string"}}}
			operation["requestBody"] = object{"required": true, "content": object{"application/x-www-form-urlencoded": object{"schema": form}}}
		}
		paths[path] = object{strings.ToLower(r.method): operation}
	}
	return paths
}
