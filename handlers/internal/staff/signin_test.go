package staff

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/token"
	"raflag/internal/stafftest"
	"raflag/rules"
)

func TestASignInGivesATokenOfThePersonsLevel(t *testing.T) {
	f := newFixture(t)
	verifier, err := token.OpenVerifier(t.Context(), f.Key, token.Options{})
	require.NoError(t, err)
	for want, roles := range map[level][]string{exists: {"exists"}, read: {"porter", "exists", "read"}, write: {"write", "read"}} {
		g := f.signedIn(stafftest.Person("ada", roles...)).grant("")
		require.Equal(t, grant{
			Token: g.Token, Type: "Bearer", ExpiresIn: 120, Scope: want.scope(), Level: want,
			Name: "Dr ada", User: "ada", Organisation: stafftest.Organisation, IdleSeconds: 900,
		}, g)

		holder, err := verifier.Verify(g.Token, false, f.Now())
		require.NoError(t, err)
		require.Equal(t, []string{"ada", stafftest.Organisation, stafftest.System}, []string{holder.User, holder.OrganizationText, holder.System})
		require.True(t, holder.Staff)
		may := []bool{holder.Allows("user/Flag.exists"), holder.Allows("user/Condition.read"), holder.Allows("user/Flag.write"), holder.Allows("user/*.read")}
		require.Equal(t, []bool{true, want != exists, want == write, false}, may, want)
		_, err = verifier.Verify(g.Token, false, f.Now().Add(tokenLifetime))
		require.Error(t, err)

		lines := f.takeLines()
		require.Len(t, lines, 1)
		require.Equal(t, []string{"ada", "/ui/callback", want.scope()}, []string{lines[0].User, lines[0].Path, lines[0].Scope})
	}
}

func TestSomeoneWithNoLevelGetsNoToken(t *testing.T) {
	f := newFixture(t)
	b := f.signedIn(stafftest.Person("bo", "porter"))
	refused := b.post("/ui/token")
	require.Equal(t, http.StatusForbidden, refused.status)
	require.NotContains(t, refused.body, "access_token")
	line := f.takeLines()[0]
	require.Equal(t, "bo", line.User)
	require.Equal(t, rules.BadScope, line.Refusal)

	// They can sign in again, in another role.
	b.try(stafftest.Person("bo", "read"))
	require.Equal(t, read, b.grant("").Level)
	require.Len(t, f.stored(), 1)
}

func TestCookies(t *testing.T) {
	f := newFixture(t)
	b := f.browser()
	cookies := b.get(base + "/ui/signin").cookies
	require.Empty(t, f.stored(), "a stranger writes nothing")
	cookies = append(cookies, b.try(stafftest.Person("ada", "read")).cookies...)
	require.Len(t, cookies, 4)
	stored := f.stored()[0]
	for _, cookie := range cookies {
		require.True(t, strings.HasPrefix(cookie.Name, "__Host-") && cookie.HttpOnly && cookie.Secure && cookie.SameSite == http.SameSiteLaxMode, cookie.Raw)
		if strings.HasSuffix(cookie.Name, sessionCookie) {
			require.Zero(t, cookie.MaxAge, "it goes when the browser is closed")
			require.NotContains(t, stored.Key+string(stored.Value), cookie.Value)
		}
	}

	restless := f.browser()
	for range 3 * maxAttempts {
		restless.begin("/ui")
	}
	address, err := url.Parse(base)
	require.NoError(t, err)
	require.Len(t, restless.client.Jar.Cookies(address), maxAttempts)
}

func TestTheReturnAddressIsAlwaysOurPage(t *testing.T) {
	f := newFixture(t)
	f.provider.SignInAs(stafftest.Person("ada", "read"))
	signedIn := f.signedIn(stafftest.Person("ada", "read"))
	for returnTo, want := range map[string]string{
		"/ui?patient=9990000018": "/ui?patient=9990000018",
		"/ui?site=7&patient=https://fhir.nhs.uk/Id/nhs-number|9990000018": "/ui?patient=https%3A%2F%2Ffhir.nhs.uk%2FId%2Fnhs-number%7C9990000018",
		"/ui?patient=9990000018&patient=9990000026":                       "/ui?patient=9990000018&patient=9990000026",
		"/ui?patient=1%0D%0ASet-Cookie:a#token=b":                         "/ui?patient=1%0D%0ASet-Cookie%3Aa%23token%3Db",

		"": "/ui", "https://other.example/ui": "/ui", "//other.example/ui?patient=1": "/ui", `/\other.example`: "/ui", "@other.example": "/ui",
		"/ui/../STU3/Flag": "/ui", "javascript:alert(1)": "/ui", "/ui?patient=" + strings.Repeat("9", 5000): "/ui",
	} {
		b := f.browser()
		require.Equal(t, base+want, b.get(b.callbackFor(returnTo)).location(), returnTo)
		require.Equal(t, base+want, signedIn.get(base+"/ui/signin?return="+url.QueryEscape(returnTo)).location(), returnTo)
	}
	require.NotContains(t, f.browser().begin("/ui?patient=9990000018").String(), "9990000018", "the provider is not told of the patient")
}

func TestACallbackWorksOnlyOnceAndInItsOwnBrowser(t *testing.T) {
	f := newFixture(t)
	f.provider.SignInAs(stafftest.Person("ada", "write"))
	b, other := f.browser(), f.browser()
	first, second, late := b.callbackFor("/ui?patient=1"), b.callbackFor("/ui?patient=2"), b.callbackFor("/ui")
	othersOwn := other.begin("/ui").Query().Get("state")

	require.Equal(t, http.StatusBadRequest, other.get(first).status)
	stolen, err := url.Parse(other.get(b.begin("/ui").String()).location())
	require.NoError(t, err)
	require.Equal(t, http.StatusForbidden, other.get(base+"/ui/callback?state="+othersOwn+"&code="+stolen.Query().Get("code")).status, "PKCE ties a code to its attempt")
	require.Equal(t, http.StatusUnauthorized, other.standing())

	f.restart() // any server can take it
	require.Equal(t, base+"/ui?patient=2", b.get(second).location())
	require.Equal(t, base+"/ui?patient=1", b.get(first).location())
	require.Equal(t, http.StatusBadRequest, b.get(first).status)
	require.Len(t, f.stored(), 1)
	f.wait(attemptTime)
	require.Equal(t, http.StatusBadRequest, b.get(late).status)
}

func TestWhatTheProviderMayNotSay(t *testing.T) {
	f := newFixture(t, object{"userinfo": true})
	ada := stafftest.Person("ada", "write")
	refused := func(cause string, claims object, userInfo ...object) {
		f.log.Reset()
		b := f.browser()
		answer := b.try(claims, userInfo...)
		require.Equal(t, http.StatusForbidden, answer.status, cause)
		require.Contains(t, answer.body, `<a href="`+base+`/ui">Start again</a>`)
		require.Contains(t, f.log.String(), cause)
		require.Equal(t, http.StatusUnauthorized, b.standing())
		require.Equal(t, rules.BadToken, f.takeLines()[0].Refusal)
	}
	for cause, change := range map[string]object{
		"different provider": {"iss": "https://other.example"},
		"expected audience":  {"aud": "another-client"},
		"azp":                {"aud": []string{stafftest.ClientID, "b"}, "azp": "b"},
		"expired":            {"exp": f.Now().Add(-2 * clockSkew).Unix()},
		"nonce":              {"nonce": "another"},
		"claim sub":          {"sub": nil},
		"preferred_username": {"preferred_username": nil},
		"plain text":         {"preferred_username": "ada\nroot"},
	} {
		refused(cause, stafftest.Changed(ada, change))
	}
	refused("another sub", ada, object{"sub": "bo"})
	refused("access_denied", nil)
	f.restart(object{"client_secret": "the-wrong-secret"})
	refused("invalid_client", ada)
	require.NotContains(t, f.log.String(), "the-wrong-secret")

	b := f.browser()
	marked := b.get(base + "/ui/callback?error=%3Cscript%3E&state=" + b.begin(`/ui?patient="><script>`).Query().Get("state"))
	require.Equal(t, http.StatusForbidden, marked.status)
	require.NotContains(t, marked.body, "<script")
}

func TestTheNextPersonAtABrowserMustProveWhoTheyAre(t *testing.T) {
	f := newFixture(t, object{"acr_values": "AAL3_ANY"})
	first := f.browser().begin("/ui").Query()
	require.Equal(t, []string{"", "AAL3_ANY", base + "/ui/callback"}, []string{first.Get("prompt"), first.Get("acr_values"), first.Get("redirect_uri")})

	remembered := stafftest.Changed(stafftest.Person("ada", "write"), object{"auth_time": f.Now().Add(-time.Hour).Unix()})
	left, idle := f.signedIn(remembered), f.signedIn(remembered)
	left.post("/ui/signout")
	f.wait(idleLimit)
	for _, b := range []browser{left, idle} {
		require.Equal(t, "login", b.begin("/ui").Query().Get("prompt"))
		require.Equal(t, http.StatusForbidden, b.try(remembered).status)
		b.try(stafftest.Changed(stafftest.Person("bo", "read"), object{"auth_time": f.Now().Unix()}))
		require.Equal(t, "bo", b.grant("").User)
	}
}

func TestAProviderThatIsDown(t *testing.T) {
	f := newFixture(t)
	b := f.signedIn(stafftest.Person("ada", "read"))
	f.provider.SetDown(true)
	f.restart()
	failed := f.browser().get(base + "/ui/signin?return=" + url.QueryEscape("/ui?patient=9990000018"))
	require.Equal(t, http.StatusServiceUnavailable, failed.status)
	require.Contains(t, failed.body, `<a href="`+base+`/ui?patient=9990000018">`, "the launch link is not lost")
	require.Equal(t, "ada", b.grant("").User, "those who are signed in go on")
	f.provider.SetDown(false)
	f.signedIn(stafftest.Person("bo", "read"))
}

func keyFile(t *testing.T, key any) string {
	t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "key.pem")
	require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600))
	return path
}

func TestAClientWithAPrivateKey(t *testing.T) {
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	ecKey, err := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	require.NoError(t, err)
	for algorithm, settings := range map[string]object{
		"RS512": {"private_key": keyFile(t, rsaKey), "algorithm": "RS512", "key_id": "2026"},
		"ES384": {"private_key": keyFile(t, ecKey)},
	} {
		f := newFixture(t, object{"client_secret": nil}, settings)
		published := f.browser().get(base + "/ui/jwks.json").body
		require.Contains(t, published, `"alg":"`+algorithm+`"`)
		require.NotContains(t, published, `"d":`)
		f.provider.ClientKeys = func() []byte { return []byte(published) }
		require.Equal(t, read, f.signedIn(stafftest.Person("ada", "read")).grant("").Level)
	}
}
