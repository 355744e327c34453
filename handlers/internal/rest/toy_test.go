package rest_test

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
)

// A toy is a server with one small API of Locations at /toy, and no store.
type toy struct {
	*testing.T
	server            *rest.Server
	key               *token.Key
	accessLog, errors bytes.Buffer
}

const location = `{"resourceType":"Location","name":"Attic"}`

var toyCodes = rest.Codes{
	rules.BadHeader: rest.As(400, "HEADER", "value"), rules.BadParameter: rest.As(400, "PARAMETER", "value"),
	rules.Malformed: rest.As(400, "MALFORMED", "structure"), rules.BadToken: rest.As(401, "TOKEN", "login"),
	rules.BadScope: rest.As(403, "SCOPE", "forbidden"), rules.NotFound: rest.As(404, "MISSING", "not-found"),
	rules.NoRoute: rest.As(404, "NO_ROUTE", "not-found"), rules.WrongMethod: rest.As(405, "METHOD", "not-supported"),
	rules.TooLarge: rest.As(413, "LARGE", "too-long"), rules.UnsupportedMedia: rest.As(415, "MEDIA", "not-supported"),
	rules.Invalid: rest.As(422, "INVALID", "invalid"), rules.Fault: rest.As(500, "FAILED", "exception"),
	rules.NotImplemented: rest.As(501, "NOT_IMPLEMENTED", "not-supported"), rules.Unavailable: rest.As(503, "AWAY", "transient"),
}

func toyAPI() *rest.API {
	attic := &rules.Item{Ref: schemas.Ref{Type: "Location", ID: "attic"}, Version: 3, Record: "house", Index: rules.Index{Patient: "9990000018"}}
	read := rest.Route{
		Method: http.MethodGet, Path: "/Location/{id}", Resource: "Location", Interaction: rest.Read,
		Serve: func(c *rest.Call) (rest.Reply, error) {
			if ref, _ := c.Ref("Location"); ref != attic.Ref {
				return rest.Reply{}, rules.Missing(ref)
			}
			c.Touched.Item(attic)
			return rest.Reply{Status: http.StatusOK, Item: attic, Resource: schemas.Stored([]byte(location))}, nil
		},
	}
	search := rest.Route{
		Method: http.MethodGet, Path: "/Location", Resource: "Location", Interaction: rest.Search, Parameters: []rest.Parameter{{Name: "name"}},
		Serve: func(c *rest.Call) (rest.Reply, error) { return rest.Plain("text/plain", []byte(c.Query.Encode())), nil },
	}
	create := rest.Route{
		Method: http.MethodPost, Path: "/Location", Resource: "Location", Interaction: rest.Create, Takes: []string{"Location"},
		Serve: func(c *rest.Call) (rest.Reply, error) {
			sent, err := c.Body.Resource()
			return rest.Reply{Status: http.StatusCreated, Resource: sent}, err
		},
	}
	return &rest.API{
		Name: "toy", Base: "/toy",
		Routes:   []rest.Route{read.Needs("user/Location.read"), search.Needs("user/Location.read"), create.Needs("user/Location.write")},
		Headers:  append([]rest.HeaderRule{rest.NumberHeader("Toy-Number")}, rest.CommonHeaders...),
		Identify: rest.ClientActor,
		Outcomes: rest.Dialect{System: "urn:toy", Display: strings.ToLower, Codes: toyCodes},
		Prefers:  []rest.Preference{rest.PreferMinimal},
	}
}

// newToy serves the toy API after some edits, and a public probe at the root.
func newToy(t *testing.T, edits ...func(*rest.API)) *toy {
	t.Helper()
	key, err := token.OpenKey(t.TempDir())
	require.NoError(t, err)
	tokens, err := token.OpenVerifier(t.Context(), key, token.Options{})
	require.NoError(t, err)

	s := &toy{T: t, key: key}
	log := slog.New(slog.NewTextHandler(&s.errors, nil))
	s.server = rest.New(rest.Config{Tokens: tokens, Now: time.Now, Log: log, AccessLog: accesslog.New(&s.accessLog, log, nil)})
	api := toyAPI()
	for _, edit := range edits {
		edit(api)
	}
	probe := rest.Route{Method: http.MethodGet, Path: "/up", Raw: true, Serve: func(*rest.Call) (rest.Reply, error) {
		return rest.Plain("text/plain", []byte("up")), nil
	}}
	s.server.Mount(api, &rest.API{Name: "public", Routes: []rest.Route{probe}, Outcomes: rest.Dialect{Codes: toyCodes}})
	return s
}

// with is an edit that adds a route.
func with(r rest.Route) func(*rest.API) {
	return func(a *rest.API) { a.Routes = append(a.Routes, r) }
}

// serving is an edit that adds GET /toy/$try.
func serving(serve func(*rest.Call) (rest.Reply, error)) func(*rest.API) {
	return with(rest.Route{Method: http.MethodGet, Path: "/$try", Serve: serve})
}

func (s *toy) bearer(scope string) string {
	bearer, err := s.key.Mint(token.Grant{Scope: scope, User: "ann", Organisation: "X99999", System: "1", Lifetime: time.Hour}, time.Now())
	require.NoError(s, err)
	return "Bearer " + bearer
}

// request returns one with every scope. The line is like "GET /toy/Location", and
// the headers are names and values in turn.
func (s *toy) request(line, body string, headers ...string) *http.Request {
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	r.Header.Set("Authorization", s.bearer("user/*.read user/*.write"))
	r.Header.Set("Content-Type", "application/fhir+json")
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	return r
}

func (s *toy) send(r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	s.server.ServeHTTP(w, r)
	return w
}

func (s *toy) do(line, body string, headers ...string) *httptest.ResponseRecorder {
	return s.send(s.request(line, body, headers...))
}

// refusal returns the toy's own code in a reply, or "" if it was not refused.
func (s *toy) refusal(w *httptest.ResponseRecorder) string {
	s.Helper()
	if w.Code < http.StatusBadRequest {
		return ""
	}
	outcome, err := schemas.Parse(w.Body.Bytes(), schemas.JSON, "")
	require.NoError(s, err)
	return outcome.Text("issue.details.coding.code")
}

// logged returns the lines of the access log since it was last called.
func (s *toy) logged() (lines []accesslog.Line) {
	text, _ := io.ReadAll(&s.accessLog)
	for one := range bytes.Lines(text) {
		var line accesslog.Line
		require.NoError(s, json.Unmarshal(one, &line))
		lines = append(lines, line)
	}
	return lines
}
