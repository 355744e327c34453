package handlers

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/gorilla/mux"
	"github.com/stretchr/testify/require"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

func newBareServer() *Server {
	return New(Config{Log: slog.New(slog.DiscardHandler), Now: time.Now, Version: "test"})
}

// reached returns the route that the router picks for a request, or nil.
func reached(s *Server, method, path string) *route {
	var match mux.RouteMatch
	s.router.Match(httptest.NewRequest(method, path, nil), &match)
	for _, r := range match.Handler.(*endpoint).routes {
		if r.method == method {
			return r
		}
	}
	return nil
}

var fillVariables = strings.NewReplacer("{id}", "an-id", "{version}", "1", "{file}", "a-file")

func TestOpenAPIIsTrueToTheRouter(t *testing.T) {
	s := newBareServer()
	response := httptest.NewRecorder()
	s.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/openapi.json", nil))
	require.True(t, json.Valid(response.Body.Bytes()))
	document, err := openapi3.NewLoader().LoadFromData(response.Body.Bytes())
	require.NoError(t, err)
	require.NoError(t, document.Validate(t.Context()))

	var described, routed []string
	for path, item := range document.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
			r := reached(s, method, fillVariables.Replace(path))
			require.NotNil(t, r, "%s %s", method, path)
			require.True(t, strings.HasSuffix(path, r.path), "%s is shadowed by %s", path, r.path)
		}
	}
	require.NoError(t, s.router.Walk(func(r *mux.Route, _ *mux.Router, _ []*mux.Route) error {
		if e, ok := r.GetHandler().(*endpoint); ok {
			path, err := r.GetPathTemplate()
			for _, rt := range e.routes {
				routed = append(routed, rt.method+" "+path)
			}
			return err
		}
		return nil
	}))
	require.ElementsMatch(t, routed, described)
}

// interactions says, from the FHIR specification, how each is requested.
var interactions = map[string][]string{
	"read":             {"GET /T/{id}"},
	"vread":            {"GET /T/{id}/_history/{version}"},
	"update":           {"PUT /T/{id}", "PUT /T?identifier=a"},
	"patch":            {"PATCH /T/{id}"},
	"delete":           {"DELETE /T/{id}"},
	"history-instance": {"GET /T/{id}/_history"},
	"history-type":     {"GET /T/_history"},
	"create":           {"POST /T"},
	"search-type":      {"GET /T", "GET /Patient/{id}/T"},
}

func TestCapabilityStatementIsTrueToTheRouter(t *testing.T) {
	s := newBareServer()
	types := strings.Fields("Consent Flag Condition List Schedule Slot Appointment Patient Practitioner Location Organization HealthcareService Task")
	for _, a := range s.apis {
		if reached(s, http.MethodGet, a.base+"/metadata") == nil {
			require.Equal(t, "admin", a.name)
			continue
		}
		reply, err := capabilityStatement(&call{Server: s, api: a, r: httptest.NewRequest(http.MethodGet, "/", nil)})
		require.NoError(t, err)
		require.NoError(t, schemas.Validate(reply.resource))

		var claimed, routed []string
		for _, resource := range reply.resource.All("rest.resource") {
			for _, code := range resource.All("interaction.code") {
				claimed = append(claimed, resource.Text("type")+" "+code.Value())
			}
		}
		for _, resourceType := range types {
			for code, requests := range interactions {
				for _, request := range requests {
					method, path, _ := strings.Cut(strings.Replace(request, "/T", "/"+resourceType, 1), " ")
					template, _, _ := strings.Cut(path, "?")
					if r := reached(s, method, a.base+fillVariables.Replace(path)); r != nil && r.path == template && !r.idInQuery {
						routed = append(routed, resourceType+" "+code)
					}
				}
			}
		}
		require.ElementsMatch(t, routed, claimed, a.name)
		for _, name := range reply.resource.All("rest.operation.name") {
			path := a.base + "/$" + name.Value()
			require.True(t, reached(s, http.MethodGet, path) != nil || reached(s, http.MethodPost, path) != nil, path)
		}
		require.Equal(t, "history-system", reached(s, http.MethodGet, a.base+"/_history").interaction)
	}
}

func TestEverySpineCodeHasADisplay(t *testing.T) {
	for _, a := range newBareServer().apis {
		for reason, row := range a.outcomes.codes {
			require.True(t, a.outcomes.system == "" || nhs.SpineDisplay(row.spine) != "", "%s: %s", a.name, reason)
		}
	}
}
