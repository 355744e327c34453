package signin

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/token"
)

// configuration is SMART's discovery document.
type configuration struct {
	TokenEndpoint    string   `json:"token_endpoint"`
	GrantTypes       []string `json:"grant_types_supported"`
	AuthMethods      []string `json:"token_endpoint_auth_methods_supported"`
	Algorithms       []string `json:"token_endpoint_auth_signing_alg_values_supported"`
	Scopes           []string `json:"scopes_supported"`
	Capabilities     []string `json:"capabilities"`
	ChallengeMethods []string `json:"code_challenge_methods_supported"`
}

func configurationRoutes(apis []*rest.API) (routes []rest.Route) {
	for _, a := range apis {
		if !slices.ContainsFunc(a.Routes, func(r rest.Route) bool { return r.Path == "/metadata" }) {
			continue
		}
		scopes := scopesOf(a)
		routes = append(routes, rest.Route{
			Method: http.MethodGet, Path: a.Base + "/.well-known/smart-configuration", Summary: "Say how a system signs in", Raw: true,
			Serve: func(c *rest.Call) (rest.Reply, error) {
				return asJSON(http.StatusOK, configuration{
					TokenEndpoint: c.Origin + TokenPath, GrantTypes: []string{grantType},
					AuthMethods: []string{"private_key_jwt"}, Algorithms: token.Algorithms(), Scopes: scopes,
					Capabilities:     []string{"client-confidential-asymmetric", "permission-v1", "permission-v2"},
					ChallengeMethods: []string{"S256"}, // SMART demands it, though no grant here has a code
				})
			},
		})
	}
	return routes
}

// scopesOf lists the system scopes of an API's types, in both spellings.
func scopesOf(a *rest.API) []string {
	scopes := []string{"system/*.read", "system/*.rs", "system/*.write", "system/*.cud"}
	for _, r := range a.Routes {
		prefix := "system/" + r.Resource
		switch r.Interaction {
		case rest.Read, rest.Search:
			scopes = append(scopes, prefix+".read", prefix+".rs")
		case rest.Create:
			scopes = append(scopes, prefix+".write", prefix+".cud")
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// object is a part of the OpenAPI document.
type object = map[string]any

func describeSignIn(operation object) {
	text := object{"type": "string"}
	only := func(value string) object { return object{"type": "string", "enum": []string{value}} }
	content := func(mediaType string, properties object, required ...string) object {
		return object{mediaType: object{"schema": object{"type": "object", "properties": properties, "required": required}}}
	}
	refused := func(description string) object {
		return object{"description": description, "content": content("application/json", object{"error": text, "error_description": text}, "error")}
	}
	operation["requestBody"] = object{"required": true, "content": content(formType, object{
		"grant_type": only(grantType), "client_assertion_type": only(assertionType), "client_assertion": text, "client_id": text, "scope": text,
	}, "grant_type", "client_assertion_type", "client_assertion")}
	operation["responses"] = object{
		"200": object{"description": "A token", "content": content("application/json", object{
			"access_token": text, "token_type": only("Bearer"), "expires_in": object{"type": "integer"}, "scope": text,
		}, "access_token", "token_type", "expires_in", "scope")},
		"400": refused("A refusal, as RFC 6749 words it"),
		"401": refused("The client sent a secret in the Authorization header"),
		"503": refused("The server is overloaded, or cannot reach its database or the client's keys"),
	}
}
