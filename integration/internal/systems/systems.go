// Package systems plays the systems that sign in at /oauth2/token.
package systems

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"
)

// TokenPath is where a server takes sign-ins.
const TokenPath = "/oauth2/token"

// A System is a client and its private key. As JSON it is an entry of the file
// that --clients names.
type System struct {
	ID           string          `json:"client_id"`
	JWKS         json.RawMessage `json:"jwks,omitempty"`
	JWKSURI      string          `json:"jwks_uri,omitempty"`
	Scope        string          `json:"scope"`
	Organisation string          `json:"organisation"`
	System       string          `json:"system"`

	tb     testing.TB
	key    crypto.Signer
	public jwkset.JWKMarshal
	method jwt.SigningMethod
}

// New returns a system that signs with ES384.
func New(tb testing.TB, id, scope string) System {
	tb.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	require.NoError(tb, err)
	return withKey(tb, id, scope, jwt.SigningMethodES384, key)
}

// NewRSA returns a system that signs with RS384, say.
func NewRSA(tb testing.TB, id, scope string, method jwt.SigningMethod) System {
	tb.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(tb, err)
	return withKey(tb, id, scope, method, key)
}

func withKey(tb testing.TB, id, scope string, method jwt.SigningMethod, key crypto.Signer) System {
	tb.Helper()
	jwk, err := jwkset.NewJWKFromKey(key.Public(), jwkset.JWKOptions{Metadata: jwkset.JWKMetadataOptions{KID: rand.Text(), ALG: jwkset.ALG(method.Alg())}})
	require.NoError(tb, err)
	s := System{ID: id, Scope: scope, Organisation: "X99997", System: "999000000077", tb: tb, key: key, public: jwk.Marshal(), method: method}
	s.JWKS = s.keySet(s.public)
	return s
}

func (s System) keySet(key jwkset.JWKMarshal) []byte {
	s.tb.Helper()
	text, err := json.Marshal(jwkset.JWKSMarshal{Keys: []jwkset.JWKMarshal{key}})
	require.NoError(s.tb, err)
	return text
}

// Register returns a new file for --clients.
func Register(tb testing.TB, all ...System) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "clients.json")
	Rewrite(tb, path, all...)
	return path
}

// Rewrite replaces the systems in such a file.
func Rewrite(tb testing.TB, path string, all ...System) {
	tb.Helper()
	text, err := json.MarshalIndent(append([]System{}, all...), "", "  ")
	require.NoError(tb, err)
	require.NoError(tb, os.WriteFile(path, text, 0o600))
}

// KeyFile returns a file with the private key as a JWK Set, which is how SMART's
// clients take it.
func (s System) KeyFile() string {
	s.tb.Helper()
	jwk, err := jwkset.NewJWKFromKey(s.key, jwkset.JWKOptions{
		Marshal:  jwkset.JWKMarshalOptions{Private: true},
		Metadata: jwkset.JWKMetadataOptions{KID: s.public.KID, ALG: s.public.ALG, KEYOPS: []jwkset.KEYOPS{jwkset.KeyOpsSign}},
	})
	require.NoError(s.tb, err)
	path := filepath.Join(s.tb.TempDir(), "key.jwks")
	require.NoError(s.tb, os.WriteFile(path, s.keySet(jwk.Marshal()), 0o600))
	return path
}

// Assertion returns a new assertion for the server at a URL. Edits may change
// its header and its claims, which are [jwt.MapClaims], before it is signed.
func (s System) Assertion(server string, edits ...func(*jwt.Token)) string {
	s.tb.Helper()
	unsigned := jwt.NewWithClaims(s.method, jwt.MapClaims{
		"iss": s.ID, "sub": s.ID, "aud": server + TokenPath, "jti": rand.Text(), "exp": time.Now().Unix() + 300,
	})
	unsigned.Header["kid"] = s.public.KID
	for _, edit := range edits {
		edit(unsigned)
	}
	text, err := unsigned.SignedString(s.key)
	require.NoError(s.tb, err)
	return text
}

// Form returns a token request.
func Form(assertion string, scopes ...string) url.Values {
	form := url.Values{
		"grant_type":            {"client_credentials"},
		"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
		"client_assertion":      {assertion},
	}
	if len(scopes) > 0 {
		form.Set("scope", strings.Join(scopes, " "))
	}
	return form
}

// An Answer is the token endpoint's.
type Answer struct {
	Status int         `json:"-"`
	Header http.Header `json:"-"`

	Token       string `json:"access_token"`
	Type        string `json:"token_type"`
	ExpiresIn   int    `json:"expires_in"`
	Scope       string `json:"scope"`
	Error       string `json:"error"`
	Description string `json:"error_description"`
}

// Send sends a request to a token endpoint.
func Send(request *http.Request) (Answer, error) {
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close() //nolint:errcheck // it has been read
	answer := Answer{Status: response.StatusCode, Header: response.Header}
	err = json.NewDecoder(response.Body).Decode(&answer)
	return answer, err
}

// Request returns the request that posts a form to the server at a URL.
func Request(tb testing.TB, server string, form url.Values) *http.Request {
	tb.Helper()
	request, err := http.NewRequest(http.MethodPost, server+TokenPath, strings.NewReader(form.Encode()))
	require.NoError(tb, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return request
}

// Post posts a form to the server at a URL.
func Post(tb testing.TB, server string, form url.Values) Answer {
	tb.Helper()
	answer, err := Send(Request(tb, server, form))
	require.NoError(tb, err)
	return answer
}

// SignIn returns a token from the server at a URL, with the scopes or else with
// all the system's own.
func (s System) SignIn(server string, scopes ...string) string {
	s.tb.Helper()
	answer := Post(s.tb, server, Form(s.Assertion(server), scopes...))
	require.Equal(s.tb, http.StatusOK, answer.Status, answer.Description)
	return answer.Token
}
