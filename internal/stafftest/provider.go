// Package stafftest plays an OpenID Connect provider on loopback, for tests of staff
// sign-in. It has no login form: whoever comes is the person last given to
// [Provider.SignInAs].
package stafftest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"
)

// What the settings of [Provider.File] say of the client.
const (
	ClientID     = "raflag"
	Secret       = "only-for-tests"
	Organisation = "X99999"
	System       = "999000000020"
)

// Object is claims or settings. Where it changes others, nil removes a member.
type Object = map[string]any

// A Provider is a running provider.
type Provider struct {
	// URL is its issuer.
	URL string
	// Now is its clock, and ClientKeys, if set, returns the JWK Set that checks the
	// client's assertions. Set them before anyone signs in.
	Now        func() time.Time
	ClientKeys func() []byte

	tb  testing.TB
	key *ecdsa.PrivateKey

	mu     sync.Mutex
	person login
	logins map[string]login // by code, and then by access token
	down   bool
}

// A login is one person's way through the provider.
type login struct {
	claims, userInfo Object
	request          url.Values
}

// Start runs a provider until the test ends.
func Start(tb testing.TB) *Provider {
	tb.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(tb, err)
	p := &Provider{Now: time.Now, tb: tb, key: key, logins: map[string]login{}}
	server := httptest.NewServer(p.routes())
	tb.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

// Person returns the claims of a user whose roles are the names of levels.
func Person(user string, roles ...string) Object {
	return Object{"sub": "sub-" + user, "sid": rand.Text(), "preferred_username": user, "name": "Dr " + user, "realm_access": Object{"roles": roles}}
}

// SignInAs gives the claims of the ID tokens to come, and what UserInfo adds to their sub.
func (p *Provider) SignInAs(claims Object, userInfo ...Object) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.person = login{claims: claims, userInfo: Changed(Object{"sub": claims["sub"]}, userInfo...)}
}

// SetDown makes every request get 502, or ends that.
func (p *Provider) SetDown(down bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = down
}

// File returns a file for --staff, in which each role gives the level of its name.
func (p *Provider) File(changes ...Object) string {
	p.tb.Helper()
	levels := Object{}
	for _, level := range []string{"exists", "read", "write"} {
		levels[level] = Object{"realm_access.roles": []string{level}}
	}
	text, err := json.MarshalIndent(Changed(Object{
		"issuer": p.URL, "client_id": ClientID, "client_secret": Secret, "organisation": Organisation, "system": System,
		"claims": Object{"user": "preferred_username"}, "levels": levels,
	}, changes...), "", "  ")
	require.NoError(p.tb, err)
	path := filepath.Join(p.tb.TempDir(), "staff.json")
	require.NoError(p.tb, os.WriteFile(path, text, 0o600))
	return path
}

// LogoutToken returns one for the claims sub and sid of a person, as far as they are given.
func (p *Provider) LogoutToken(person Object, changes ...Object) string {
	events := Object{"http://schemas.openid.net/event/backchannel-logout": Object{}}
	return p.sign(Changed(Object{"sub": person["sub"], "sid": person["sid"], "jti": rand.Text(), "events": events}), changes...)
}

// LogOut tells the raflag at an address that a person has been logged out.
func (p *Provider) LogOut(server string, person Object) {
	p.tb.Helper()
	form := url.Values{"logout_token": {p.LogoutToken(person)}}
	request, err := http.NewRequestWithContext(p.tb.Context(), http.MethodPost, server+"/ui/backchannel-logout", strings.NewReader(form.Encode()))
	require.NoError(p.tb, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := http.DefaultClient.Do(request)
	require.NoError(p.tb, err)
	require.NoError(p.tb, response.Body.Close())
	require.Equal(p.tb, http.StatusOK, response.StatusCode)
}

func (p *Provider) sign(claims Object, changes ...Object) string {
	now := p.Now().Unix()
	usual := Object{"iss": p.URL, "aud": ClientID, "iat": now, "exp": now + 300}
	signed, err := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims(Changed(Changed(usual, claims), changes...))).SignedString(p.key)
	if err != nil {
		p.tb.Errorf("sign a token: %v", err)
	}
	return signed
}

// Changed returns an object with some members replaced or removed.
func Changed(object Object, changes ...Object) Object {
	object = maps.Clone(object)
	for _, change := range changes {
		maps.Copy(object, change)
	}
	maps.DeleteFunc(object, func(_ string, value any) bool { return value == nil })
	return object
}
