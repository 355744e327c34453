package signin_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/describe"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/signin"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/rules"
)

const base = "https://raflag.example.org"

// A fixture is a token endpoint with two clients that share a key. That of "pas" is in the
// register, and that of "away" is at a URL that fails.
type fixture struct {
	*testing.T
	key      *ecdsa.PrivateKey
	verifier *token.Verifier
	state    repository.State
	accessed bytes.Buffer
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	public, err := jwkset.NewJWKFromKey(key.Public(), jwkset.JWKOptions{})
	require.NoError(t, err)
	jwk, err := json.Marshal(public.Marshal())
	require.NoError(t, err)
	failing := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(failing.Close)

	folder := t.TempDir()
	const rights = `"scope": "system/Flag.read system/Flag.write", "organisation": "X99997", "system": "9"`
	clients := fmt.Appendf(nil, `[{"client_id": "pas", "jwks": {"keys": [%s]}, %s}, {"client_id": "away", "jwks_uri": %q, %[2]s}]`, jwk, rights, failing.URL)
	require.NoError(t, os.WriteFile(filepath.Join(folder, "clients.json"), clients, 0o600))
	own, err := token.OpenKey(folder)
	require.NoError(t, err)
	verifier, err := token.OpenVerifier(t.Context(), own, token.Options{Clients: filepath.Join(folder, "clients.json"), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	store, err := sqlite.Open(t.Context(), folder, sqlite.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	return &fixture{T: t, key: key, verifier: verifier, state: store.State()}
}

// form returns a request with a new assertion.
func (f *fixture) form(client string) url.Values {
	assertion, err := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
		"iss": client, "sub": client, "aud": base + signin.TokenPath, "jti": rand.Text(), "exp": time.Now().Unix() + 300,
	}).SignedString(f.key)
	require.NoError(f, err)
	return url.Values{
		"grant_type": {"client_credentials"}, "client_assertion": {assertion},
		"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
	}
}

type answer struct {
	Token        string `json:"access_token"`
	Description  string `json:"error_description"`
	Scope, Error string

	status int
	header http.Header
	logged accesslog.Line
}

// post sends a form to a new server each time, so only the state can remember anything.
func (f *fixture) post(form url.Values) answer {
	f.Helper()
	log := slog.New(slog.DiscardHandler)
	lines := accesslog.New(&f.accessed, log, nil)
	server := rest.New(rest.Config{Tokens: f.verifier, BaseURL: base, Now: time.Now, Log: log, AccessLog: lines})
	server.Mount(signin.API(signin.Config{Clients: f.verifier.Clients(), State: f.state, Log: log, AccessLog: lines}, describe.New(describe.Config{}), nil))

	request := httptest.NewRequestWithContext(f.Context(), http.MethodPost, signin.TokenPath, strings.NewReader(form.Encode()))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	w := httptest.NewRecorder()
	f.accessed.Reset()
	server.ServeHTTP(w, request)
	a := answer{status: w.Code, header: w.Header()}
	require.NoError(f, json.Unmarshal(w.Body.Bytes(), &a))
	require.NoError(f, json.Unmarshal(f.accessed.Bytes(), &a.logged), "each request has one line")
	require.Equal(f, a.status, a.logged.Status)
	return a
}

func TestAnAssertionGetsOneToken(t *testing.T) {
	f := newFixture(t)
	form := f.form("pas")
	form.Set("scope", "system/*.read")
	granted := f.post(form)
	require.Equal(t, http.StatusOK, granted.status)
	require.Equal(t, "no-store", granted.header.Get("Cache-Control"))
	holder, err := f.verifier.Verify(granted.Token, false, time.Now())
	require.NoError(t, err)
	require.Equal(t, []string{"pas", "pas"}, []string{holder.Client(), granted.logged.Client})
	for _, scope := range []string{holder.Scope, granted.Scope, granted.logged.Scope} {
		require.Equal(t, "system/Flag.read", scope)
	}

	again := f.post(form)
	require.Equal(t, "invalid_client", again.Error)
	require.Equal(t, rules.Duplicate, again.logged.Refusal)
}

func TestARefusedScopeSpendsTheAssertion(t *testing.T) {
	f := newFixture(t)
	form := f.form("pas")
	form.Set("scope", "system/Condition.read")
	require.Equal(t, "invalid_scope", f.post(form).Error)
	form.Del("scope")
	require.Equal(t, "invalid_client", f.post(form).Error)
}

func TestRefusals(t *testing.T) {
	f := newFixture(t)
	for _, c := range []struct {
		name        string
		values      []string
		code, cause string
	}{
		{"grant_type", nil, "invalid_request", "lacks grant_type"},
		{"grant_type", []string{"password"}, "unsupported_grant_type", "client_credentials"},
		{"scope", []string{"a", "b"}, "invalid_request", "only once"},
		{"scope", []string{strings.Repeat("a", 32<<10)}, "invalid_request", "32 KiB"},
		{"client_secret", []string{"s"}, "invalid_request", "one way"},
		{"client_assertion_type", []string{"saml"}, "invalid_client", "client_assertion_type"},
		{"client_assertion", nil, "invalid_client", "no secret"},
		{"client_assertion", f.form("stranger")["client_assertion"], "invalid_client", "not a registered client"},
		{"client_id", []string{"away"}, "invalid_client", "client_id"},
	} {
		form := f.form("pas")
		form[c.name] = c.values
		refused := f.post(form)
		require.Equal(t, http.StatusBadRequest, refused.status, c.cause)
		require.Equal(t, c.code, refused.Error, c.cause)
		require.Contains(t, refused.Description, c.cause)
		require.Empty(t, refused.Token)
	}
}

func TestKeysThatCannotBeFetchedAreNoForgery(t *testing.T) {
	f := newFixture(t)
	refused := f.post(f.form("away"))
	require.Equal(t, http.StatusServiceUnavailable, refused.status)
	require.Equal(t, []string{"temporarily_unavailable", "1", "away"}, []string{refused.Error, refused.header.Get("Retry-After"), refused.logged.Client})
}
