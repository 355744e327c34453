package rest_test

import (
	"cmp"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

func TestAReplyNamesItsVersion(t *testing.T) {
	w := newToy(t).do("GET /toy/Location/attic", "", "X-Request-ID", "r1")
	require.JSONEq(t, location, w.Body.String())
	require.Equal(t, `W/"3"`, w.Header().Get("ETag"))
	require.Equal(t, "r1", w.Header().Get("X-Request-ID"))
	require.Equal(t, "no-store", w.Header().Get("Cache-Control"))
	require.Equal(t, "http://example.com/toy/Location/attic", w.Header().Get("Content-Location"))

	vread := rest.Route{Method: http.MethodGet, Path: "/Location/{id}/_history/{version}", Interaction: rest.VersionRead}
	w = newToy(t, with(vread)).do("GET /toy/Location/attic", "")
	require.Equal(t, "http://example.com/toy/Location/attic/_history/3", w.Header().Get("Content-Location"))
}

func TestEvenAnEarlyRefusalIsInTheFormatAskedFor(t *testing.T) {
	s := newToy(t)
	require.Contains(t, s.do("GET /toy/Location/attic?_format=xml", "").Body.String(), `<name value="Attic"/>`)
	require.Contains(t, s.do("GET /toy/nothing?_format=xml", "").Body.String(), `<display value="no_route"/>`)
}

func TestOnlyTheAPIsPreferencesAreHonoured(t *testing.T) {
	s := newToy(t)
	minimal := s.do("POST /toy/Location", location, "Prefer", "return=minimal")
	require.Empty(t, minimal.Body.String())
	require.Equal(t, "return=minimal", minimal.Header().Get("Preference-Applied"))

	require.Equal(t, http.StatusCreated, s.do("POST /toy/Location", location, "Prefer", "respond-async").Code)
	require.JSONEq(t, location, s.do("GET /toy/Location/attic", "", "Prefer", "return=minimal").Body.String(), "a read is not a write")
}

func TestAFailureIsLoggedAndNotShown(t *testing.T) {
	const cause = "lost the key of 9990000018"
	for name, serve := range map[string]func(*rest.Call) (rest.Reply, error){
		"error": func(*rest.Call) (rest.Reply, error) { return rest.Reply{}, errors.New(cause) },
		"panic": func(*rest.Call) (rest.Reply, error) { panic(cause) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newToy(t, serving(serve))
			w := s.do("GET /toy/$try", "")
			require.Equal(t, "FAILED", s.refusal(w))
			require.NotContains(t, w.Body.String(), "lost the key")

			outcome, err := schemas.Parse(w.Body.Bytes(), schemas.JSON, "")
			require.NoError(t, err)
			require.Contains(t, s.errors.String(), outcome.ID())
			require.Contains(t, s.errors.String(), "lost the key of [number]")
		})
	}
}

func TestFailWithStopsARequestBeforeItsRoute(t *testing.T) {
	s := newToy(t)
	w := s.send(rest.FailWith(s.request("GET /toy/Location/attic", ""), repository.ErrUnavailable))
	require.Equal(t, "AWAY", s.refusal(w))
	require.Empty(t, s.logged()[0].Resources)
}

func TestAStreamThatFailsIsCutShort(t *testing.T) {
	s := newToy(t, serving(func(c *rest.Call) (rest.Reply, error) {
		return c.Parts("text/plain", func(send func([]byte) error) error {
			return cmp.Or(send([]byte("half")), errors.New("the rest is lost"))
		}), nil
	}))
	require.PanicsWithValue(t, http.ErrAbortHandler, func() { s.do("GET /toy/$try", "") })
	require.Contains(t, s.errors.String(), "the rest is lost")
}

// A logWatcher notes what the access log holds when the reply starts.
type logWatcher struct {
	http.ResponseWriter
	server *toy
	lines  []accesslog.Line
}

func (w *logWatcher) WriteHeader(int) { w.lines = w.server.logged() }

func TestTheAccessLogHasItsLineBeforeTheReplyStarts(t *testing.T) {
	s := newToy(t)
	w := &logWatcher{ResponseWriter: httptest.NewRecorder(), server: s}
	s.server.ServeHTTP(w, s.request("GET /toy/Location/attic?_pretty=true", "", "Toy-Number", "7", "Toy-Secret", "hush"))

	require.Len(t, w.lines, 1)
	require.Equal(t, accesslog.Line{
		Time: w.lines[0].Time, User: "ann", Organisation: "X99999", System: "1", Address: "192.0.2.1:1234",
		Method: "GET", Path: "/toy/Location/attic", Status: 200, Headers: map[string]string{"Toy-Number": "7"},
		Patients: []string{"9990000018"}, Records: []string{"house"}, Resources: []string{"Location/attic"},
	}, w.lines[0])

	s.do("GET /up", "")
	require.Empty(t, s.logged(), "a public API is not logged")
}

func TestARefusedBodyIsReadOnlyForAKnownCaller(t *testing.T) {
	s := newToy(t, func(a *rest.API) {
		a.Subjects = func(c *rest.Call, refused bool) error {
			require.True(t, refused)
			c.Touched.Identifier(c.Body.Sent().Text("name"))
			return errors.New("could not look further")
		}
	})
	s.do("POST /toy/Location", location, "Authorization", s.bearer("user/Location.read"))
	s.do("POST /toy/Location", location, "Authorization", "Bearer nonsense")

	lines := s.logged()
	require.Equal(t, rules.BadScope, lines[0].Refusal)
	require.Equal(t, []string{"Attic"}, lines[0].Patients)
	require.Equal(t, rules.BadToken, lines[1].Refusal)
	require.Empty(t, lines[1].Patients)
	require.Contains(t, s.errors.String(), "could not look further")
}
