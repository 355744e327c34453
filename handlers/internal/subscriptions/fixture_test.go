package subscriptions_test

import (
	"bytes"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/subscriptions"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/schemas"
)

const (
	hooks   = "https://ward.example.org/hooks"
	share   = 4
	ofOne   = "Flag?patient=9990000018"
	readAll = "system/*.read"
)

// A fixture is an API that has only Subscriptions, to Flags. Nothing is delivered.
type fixture struct {
	*testing.T
	server   *rest.Server
	register *notify.Register
	key      *token.Key
	now      time.Time
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	folder, log := t.TempDir(), slog.New(slog.DiscardHandler)
	store, err := sqlite.Open(t.Context(), folder, sqlite.Options{})
	require.NoError(t, err)
	repo := repository.New(store, time.Now)
	t.Cleanup(func() { require.NoError(t, repo.Close()) })
	f := &fixture{T: t, register: notify.NewRegister(repo.State(), repo.Feed()), now: time.Now().Truncate(time.Second)}
	f.key, err = token.OpenKey(folder)
	require.NoError(t, err)
	verifier, err := token.OpenVerifier(t.Context(), f.key, token.Options{})
	require.NoError(t, err)
	allow, err := notify.ParseAllowList([]string{hooks})
	require.NoError(t, err)

	topic := &subscriptions.Topic{Name: "toy", EventType: "toy-change", Kinds: map[string]subscriptions.Kind{"Flag": subscriptions.RecordKind("Flag", "Flag")}}
	service := subscriptions.Service{Topic: topic, Register: f.register, Allow: allow, PerOwner: share}
	f.server = rest.New(rest.Config{Tokens: verifier, Now: func() time.Time { return f.now }, Log: log, AccessLog: accesslog.New(nil, log, nil)})
	f.server.Mount(&rest.API{Name: "toy", Identify: rest.ClientActor, Outcomes: spine.Outcomes, Routes: service.Routes(rest.ClientActor)})
	return f
}

// A client is a caller with some scopes.
type client struct {
	*fixture
	grant token.Grant
}

func (f *fixture) as(user, scope string) client {
	return client{f, token.Grant{User: user, Organisation: "X99999", System: "9", Scope: scope, Lifetime: time.Hour}}
}

type reply struct {
	*schemas.Element
	t      *testing.T
	status int
}

// send takes a header's name and value in turn. It can be called from any goroutine.
func (c client) send(method, path string, resource *schemas.Element, headers ...string) reply {
	var body []byte
	if resource != nil {
		body = resource.AppendJSON(nil)
	}
	bearer, err := c.key.Mint(c.grant, c.now)
	assert.NoError(c, err)
	request := httptest.NewRequestWithContext(c.Context(), method, "/Subscription"+path, bytes.NewReader(body))
	request.Header = http.Header{"Authorization": {"Bearer " + bearer}, "Content-Type": {"application/fhir+json"}}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	c.server.ServeHTTP(w, request)
	answer, err := schemas.STU3.Parse(w.Body.Bytes(), schemas.JSON, "")
	assert.NoError(c, err)
	return reply{answer, c.T, w.Code}
}

// is checks the status, and that a refusal mentions its cause.
func (r reply) is(status int, mentions ...string) *schemas.Element {
	r.t.Helper()
	require.Equal(r.t, status, r.status, r.Text("issue.diagnostics"))
	for _, mention := range mentions {
		require.Contains(r.t, r.Text("issue.diagnostics"), mention)
	}
	return r.Element
}

func (c client) post(resource *schemas.Element, headers ...string) reply {
	return c.send(http.MethodPost, "", resource, headers...)
}

func (c client) put(resource *schemas.Element, headers ...string) reply {
	return c.send(http.MethodPut, "/"+resource.ID(), resource, headers...)
}

func (c client) total() string { return c.send(http.MethodGet, "", nil).is(200).Text("total") }

func subscription(criteria string) *schemas.Element {
	return schemas.New("Subscription").Set("status", "requested").Set("reason", "A test").Set("criteria", criteria).
		Set("channel.type", "rest-hook").Set("channel.endpoint", hooks+"/a")
}
