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
	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

func newBareServer() *Server {
	return New(Config{Log: slog.New(slog.DiscardHandler), Now: time.Now, Version: "test"})
}

// reached returns the route that the router picks for a request, or nil.
func reached(s *Server, method, path string) *rest.Route {
	if r := s.rest.NewCall(httptest.NewRequest(method, path, nil)).Route; r.Method != "" {
		return r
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
			require.True(t, strings.HasSuffix(path, r.Path), "%s is shadowed by %s", path, r.Path)
		}
	}
	for _, a := range s.rest.APIs() {
		for _, r := range a.Routes {
			routed = append(routed, r.Method+" "+a.Base+r.Path)
		}
	}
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
	types := strings.Fields("Consent Flag Condition List Schedule Slot Appointment Patient Practitioner Location Organization HealthcareService Task Subscription")
	for _, a := range s.rest.APIs() {
		if reached(s, http.MethodGet, a.Base+"/metadata") == nil {
			require.True(t, a.Base == "" || a.Name == "admin", a.Name)
			continue
		}
		call := s.rest.NewCall(httptest.NewRequest(http.MethodGet, a.Base+"/metadata", nil))
		reply, err := call.Route.Serve(call)
		require.NoError(t, err)
		require.NoError(t, schemas.Validate(reply.Resource))

		var claimed, routed []string
		for _, resource := range reply.Resource.All("rest.resource") {
			for _, code := range resource.All("interaction.code") {
				claimed = append(claimed, resource.Text("type")+" "+code.Value())
			}
		}
		for _, resourceType := range types {
			for code, requests := range interactions {
				for _, request := range requests {
					method, path, _ := strings.Cut(strings.Replace(request, "/T", "/"+resourceType, 1), " ")
					template, _, _ := strings.Cut(path, "?")
					if r := reached(s, method, a.Base+fillVariables.Replace(path)); r != nil && r.Path == template && !r.Unlisted {
						routed = append(routed, resourceType+" "+code)
					}
				}
			}
		}
		require.ElementsMatch(t, routed, claimed, a.Name)
		for _, name := range reply.Resource.All("rest.operation.name") {
			path := a.Base + "/$" + name.Value()
			switch name.Value() {
			case "add":
				path = a.Base + "/Flag/$add"
			case "validate":
				path = a.Base + "/" + reply.Resource.Text("rest.resource.type") + "/$validate"
			case "merge":
				path = a.Base + "/Patient/$merge"
			}
			require.True(t, reached(s, http.MethodGet, path) != nil || reached(s, http.MethodPost, path) != nil, path)
		}
		if a.Release == schemas.STU3 {
			require.Equal(t, rest.SystemHistory, reached(s, http.MethodGet, a.Base+"/_history").Interaction)
		}
	}
}

func TestR4RoutesSayWhatScopesTheyNeed(t *testing.T) {
	s := newBareServer()
	answer := httptest.NewRecorder()
	s.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/openapi.json", nil))
	var document struct {
		Paths map[string]map[string]struct{ Description string }
	}
	require.NoError(t, json.Unmarshal(answer.Body.Bytes(), &document))
	require.Contains(t, document.Paths["/patient-flags-api/FHIR/R4/PatientFlag"]["get"].Description, "patient/PatientFlag.read")
	require.Contains(t, document.Paths["/STU3/$export"]["get"].Description, "system/{type}.read")
}

func TestOpenAPISaysWhereAVersionIsNeeded(t *testing.T) {
	answer := httptest.NewRecorder()
	newBareServer().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/openapi.json", nil))
	document, err := openapi3.NewLoader().LoadFromData(answer.Body.Bytes())
	require.NoError(t, err)
	for path, versioned := range map[string]bool{"/STU3/Flag/{id}": true, "/STU3/Subscription/{id}": false} {
		item := document.Paths.Value(path)
		require.Equal(t, versioned, item.Put.Parameters.GetByInAndName("header", "If-Match").Required, path)
		require.Equal(t, versioned, item.Delete.Parameters.GetByInAndName("header", "If-Match").Required, path)
		require.Equal(t, versioned, item.Get.Responses.Status(http.StatusNotModified) != nil, path)
	}
}

func TestEverySpineCodeHasADisplay(t *testing.T) {
	for _, a := range newBareServer().rest.APIs() {
		for reason, row := range a.Outcomes.Codes {
			require.True(t, a.Outcomes.System == "" || nhs.SpineDisplay(row.Detail) != "", "%s: %s", a.Name, reason)
		}
	}
}

func TestEveryAPIAnswersEveryReason(t *testing.T) {
	for _, a := range newBareServer().rest.APIs() {
		for _, reason := range []rules.Reason{rules.Malformed, rules.UnsupportedMedia, rules.BadRequest, rules.BadStructure, rules.Invalid, rules.Breach} {
			require.Contains(t, a.Outcomes.Codes, reason, a.Name)
		}
		for reason := range spine.Outcomes.Codes {
			require.NotZero(t, a.Outcomes.Codes[reason].Status, "%s: %s", a.Name, reason)
		}
	}
}

// Package rest knows nothing of patients, so it cannot supply these for an API that
// leaves them out.
func TestEveryGuardedAPIHasItsRulesForPatients(t *testing.T) {
	for _, a := range newBareServer().rest.APIs() {
		if !a.Public() {
			require.NotNil(t, a.Subjects, "%s would log a refusal under no patient", a.Name)
			require.NotNil(t, a.Vital, "%s would ignore a patient in a lenient search", a.Name)
			require.NotNil(t, a.AdjustActor, "%s would not name the user of a client that has signed in", a.Name)
		}
	}
}
