package rest_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/rest"
	"raflag/handlers/token"
	"raflag/rules"
	"raflag/schemas"
)

func TestRouting(t *testing.T) {
	s := newToy(t)
	for line, want := range map[string]string{
		"GET /toy/Location/attic":    "",
		"HEAD /toy/Location/attic":   "",
		"GET /toy//Location/attic/":  "",
		"GET /toy/Location/cellar":   "MISSING",
		"GET /toy/Location//attic":   "NOT_IMPLEMENTED",
		"DELETE /toy/Location/attic": "METHOD",
		"GET /toy/Slot":              "NOT_IMPLEMENTED",
		"GET /toy/$everything":       "NOT_IMPLEMENTED",
		"GET /toy/Location/_history": "NO_ROUTE",
		"GET /toy/location":          "NO_ROUTE",
	} {
		require.Equal(t, want, s.refusal(s.do(line, "")), line)
	}
	require.Equal(t, "GET, POST", s.do("PUT /toy/Location", "").Header().Get("Allow"))

	outside := s.do("GET /toys/Location", "")
	require.Equal(t, http.StatusNotFound, outside.Code)
	require.Empty(t, s.refusal(outside), "the API at the root answers, and it has no codes of its own")
}

func TestChecksComeInOrder(t *testing.T) {
	s := newToy(t)
	mistakes := [][]string{
		{"HEADER", "Toy-Number", "one"},
		{"TOKEN", "Authorization", "Bearer nonsense"},
		{"SCOPE", "Authorization", s.bearer("user/Location.read")},
		{"MEDIA", "Accept", "text/html"},
	}
	for first := range mistakes {
		r := s.request("POST /toy/Location?colour=red", "{")
		for _, mistake := range slices.Backward(mistakes[first:]) {
			r.Header.Set(mistake[1], mistake[2])
		}
		require.Equal(t, mistakes[first][0], s.refusal(s.send(r)))
	}
	require.Equal(t, "PARAMETER", s.refusal(s.do("POST /toy/Location?colour=red", "{")))
	require.Equal(t, "MALFORMED", s.refusal(s.do("POST /toy/Location", "{")))
}

func TestARoutesHeaderRuleReplacesItsAPIs(t *testing.T) {
	s := newToy(t, func(a *rest.API) {
		rule := rest.OpaqueHeader("toy-number")
		rule.Values = []string{"seven"}
		a.Routes[0].Headers = rest.Required(rule)
	})
	require.Empty(t, s.refusal(s.do("GET /toy/Location/attic", "", "Toy-Number", "seven")))
	require.Equal(t, "HEADER", s.refusal(s.do("GET /toy/Location/attic", "", "Toy-Number", "7")))
	require.Equal(t, "HEADER", s.refusal(s.do("GET /toy/Location/attic", "")))
	require.Equal(t, "HEADER", s.refusal(s.do("GET /toy/Location/attic", "", "Toy-Number", "seven", "X-Request-ID", "é")), "the other rules stand")
	require.Empty(t, s.refusal(s.do("GET /toy/Location", "", "Toy-Number", "7")), "so do other routes'")
}

func TestAPartOfAScopeAdmitsOnlyThatPart(t *testing.T) {
	s := newToy(t)
	searcher := s.bearer("user/Location.s")
	require.Empty(t, s.refusal(s.do("GET /toy/Location", "", "Authorization", searcher)))
	require.Equal(t, "SCOPE", s.refusal(s.do("GET /toy/Location/attic", "", "Authorization", searcher)))
}

func TestPerTypeDemandsWhatItDescribes(t *testing.T) {
	guard := rest.PerType{Read: "user/{type}.read", Write: "user/{type}.write", AnyRead: "toy.look", Note: "A room is a Location"}
	require.Equal(t, "`user/{type}.read` for each type that it reads, and `user/{type}.write` for each that it writes. "+
		"`toy.look` allows any read. A room is a Location", guard.Describe())

	for _, c := range []struct {
		scope       string
		interaction rest.Interaction
		lacks       string
	}{
		{"user/Location.read user/Slot.read", rest.Search, ""},
		{"user/Location.read", rest.Search, "user/Slot.read"},
		{"user/*.read", rest.Create, "user/Location.write"},
		{"user/*.write", rest.Delete, ""},
		{"toy.look", rest.Read, ""},
		{"toy.look", rest.Update, "user/Location.write"},
	} {
		holder := &token.Token{Origin: token.Local, Claims: token.Claims{Scope: c.scope}}
		err := guard.Demand(holder, c.interaction, "Location", "Slot")
		if c.lacks == "" {
			require.NoError(t, err, "%+v", c)
		} else {
			require.ErrorContains(t, err, c.lacks, "%+v", c)
		}
	}
}

func TestAnAnonymousRouteChecksATokenThatIsSent(t *testing.T) {
	s := newToy(t, func(a *rest.API) { a.Routes[1].Anonymous = true })
	require.Empty(t, s.refusal(s.do("GET /toy/Location", "", "Authorization", "")))

	bad := s.do("GET /toy/Location", "", "Authorization", "Bearer nonsense")
	require.Equal(t, "TOKEN", s.refusal(bad))
	require.Contains(t, bad.Header().Get("WWW-Authenticate"), "invalid_token")
	require.Equal(t, `Bearer realm="raflag"`, s.do("GET /toy/Location/attic", "", "Authorization", "").Header().Get("WWW-Authenticate"))
}

func TestAnAdjustedActorIsCheckedToo(t *testing.T) {
	s := newToy(t, func(a *rest.API) {
		a.AdjustActor = func(c rest.Credentials, actor rules.Actor) (rules.Actor, error) {
			actor.User = c.Header.Get("Toy-User")
			return actor, nil
		}
	})
	s.do("GET /toy/Location", "", "Toy-User", "bob")
	require.Equal(t, "bob", s.logged()[0].User)
	require.Equal(t, "TOKEN", s.refusal(s.do("GET /toy/Location", "", "Toy-User", "bob\tby")))
}

func TestUnknownParameters(t *testing.T) {
	strict := newToy(t, func(a *rest.API) { a.Vital = func(_ *rest.Call, name string) bool { return name == "owner" } })
	lenient := newToy(t, func(a *rest.API) { a.LenientSearch = true })
	for _, c := range []struct {
		server              *toy
		prefer, query, want string
	}{
		{strict, "", "name=a&colour=red", "PARAMETER"},
		{strict, "handling=lenient", "name=a&colour=red", "name=a"},
		{strict, "handling=lenient", "NAME=a", "name=a"},
		{strict, "handling=lenient", "name:exact=a", "PARAMETER"},
		{strict, "handling=lenient", "owner=ann", "PARAMETER"},
		{lenient, "", "name=a&colour=red", "name=a"},
		{lenient, "handling=strict", "name=a&colour=red", "PARAMETER"},
	} {
		w := c.server.do("GET /toy/Location?"+c.query, "", "Prefer", c.prefer)
		require.Equal(t, c.want, cmp.Or(c.server.refusal(w), w.Body.String()), "%s, %s", c.prefer, c.query)
	}
	require.Equal(t, "PARAMETER", strict.refusal(strict.do("POST /toy/Location?colour=red", location, "Prefer", "handling=lenient")))
}

func TestASearchCanBeAForm(t *testing.T) {
	s := newToy(t)
	require.Equal(t, "name=a&name=b", s.do("POST /toy/Location/_search?name=a", "name=b", "Content-Type", rest.FormType).Body.String())
	require.Equal(t, "MEDIA", s.refusal(s.do("POST /toy/Location/_search", "name=b")))
}

func TestABodyIsLimitedAfterDecompression(t *testing.T) {
	s := newToy(t)
	for size, want := range map[int]string{rest.UsualBody: "", rest.UsualBody + 1: "LARGE"} {
		body := location + strings.Repeat(" ", size-len(location))
		require.Equal(t, want, s.refusal(s.do("POST /toy/Location", body)))

		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, err := io.WriteString(w, body)
		require.NoError(t, errors.Join(err, w.Close()))
		require.Equal(t, want, s.refusal(s.do("POST /toy/Location", zipped.String(), "Content-Encoding", "gzip")))
	}
}

func TestAFullServerRefusesAllButProbes(t *testing.T) {
	const capacity = 512
	var arrived, finished sync.WaitGroup
	leave := make(chan struct{})
	s := newToy(t, serving(func(*rest.Call) (rest.Reply, error) {
		arrived.Done()
		<-leave
		return rest.Plain("text/plain", nil), nil
	}))
	arrived.Add(capacity)
	slow := s.request("GET /toy/$try", "")
	for range capacity {
		finished.Go(func() { s.send(slow) })
	}
	arrived.Wait()

	refused, probe := s.do("GET /toy/Location", ""), s.do("GET /up", "")
	close(leave)
	finished.Wait()
	require.Equal(t, "AWAY", s.refusal(refused))
	require.Equal(t, "1", refused.Header().Get("Retry-After"))
	require.Equal(t, http.StatusOK, probe.Code)
	require.Empty(t, s.errors.String(), "an overload is not logged as an error")
	require.Empty(t, s.refusal(s.do("GET /toy/Location", "")), "each request gave its place back")
}

func TestANestedCallIsCheckedForItself(t *testing.T) {
	s := newToy(t)
	outer := s.server.NewCall(s.request("GET /toy/Location", ""))
	outer.Token = &token.Token{Origin: token.Local, Claims: token.Claims{Scope: "user/Location.write"}}
	sent := schemas.STU3.New("Location").Set("name", "Attic")
	admit := func(line string, resource *schemas.Element) error {
		return s.server.AdmitNested(s.server.Nest(outer, s.request(line, ""), resource))
	}
	require.NoError(t, admit("POST /toy/Location", sent))
	require.ErrorContains(t, admit("POST /toy/Location", nil), "resource is required")
	require.ErrorContains(t, admit("POST /toy/Location?colour=red", sent), "colour")
	require.ErrorContains(t, admit("POST /toy/Location?name=%zz", sent), "percent-encoded")
	require.ErrorContains(t, admit("GET /toy/Location/attic", nil), "user/Location.read", "only the outer call's token counts")
}
