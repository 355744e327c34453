package staff

import (
	"context"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/stafftest"
	"raflag/repository"
)

func TestASignInEndsWhenIdle(t *testing.T) {
	f := newFixture(t)
	b := f.signedIn(stafftest.Person("ada", "read"))
	f.wait(14 * time.Minute)
	require.Equal(t, 60, b.grant("?idle=true").IdleSeconds)
	require.Equal(t, 900, b.grant("").IdleSeconds)
	f.wait(idleLimit - 10*time.Second)
	require.Equal(t, 10, b.grant("?idle=true").ExpiresIn, "no token outlasts the sign-in")
	f.wait(10 * time.Second)
	require.Equal(t, http.StatusUnauthorized, b.post("/ui/token").status)
}

func TestASignInEndsAfterTwelveHours(t *testing.T) {
	f := newFixture(t)
	b := f.signedIn(stafftest.Person("ada", "read"))
	for range 71 {
		f.wait(10 * time.Minute)
		b.grant("")
	}
	require.Equal(t, 600, b.grant("").IdleSeconds)
	f.wait(10 * time.Minute)
	require.Equal(t, http.StatusUnauthorized, b.post("/ui/token").status)
}

func TestSigningOutEndsItOnTheServer(t *testing.T) {
	f := newFixture(t)
	b, elsewhere := f.signedIn(stafftest.Person("ada", "read")), f.signedIn(stafftest.Person("ada", "read"))
	address, err := url.Parse(base)
	require.NoError(t, err)
	copied := f.browser()
	copied.client.Jar.SetCookies(address, b.client.Jar.Cookies(address))
	require.Equal(t, http.StatusOK, copied.standing())

	f.takeLines()
	for range 2 {
		require.Equal(t, http.StatusNoContent, b.post("/ui/signout").status)
	}
	require.Equal(t, []int{401, 401, 200}, []int{b.standing(), copied.standing(), elsewhere.standing()})
	lines := f.takeLines()
	require.Len(t, lines, 1)
	require.Equal(t, []string{"ada", "/ui/signout"}, []string{lines[0].User, lines[0].Path})
}

func TestBackChannelLogout(t *testing.T) {
	f := newFixture(t)
	atDesk, onWard, bo := stafftest.Person("ada", "read"), stafftest.Person("ada", "read"), stafftest.Person("bo", "read")
	all := []browser{f.signedIn(atDesk), f.signedIn(onWard), f.signedIn(bo)}
	standing := func() []int { return []int{all[0].standing(), all[1].standing(), all[2].standing()} }

	for _, change := range []object{
		{"aud": "another-client"}, {"iss": "https://other.example"}, {"events": nil}, {"nonce": "an ID token's"}, {"sub": nil, "sid": nil},
		{"exp": f.Now().Add(-2 * clockSkew).Unix()},
	} {
		require.Equal(t, http.StatusBadRequest, f.logOut(f.provider.LogoutToken(atDesk, change)), change)
	}
	require.Equal(t, http.StatusBadRequest, f.logOut(stafftest.Start(t).LogoutToken(atDesk, object{"iss": f.provider.URL})), "another's key")
	require.Equal(t, http.StatusBadRequest, f.logOut(""))
	require.Equal(t, []int{200, 200, 200}, standing())

	f.restart()
	f.takeLines()
	require.Equal(t, http.StatusOK, f.logOut(f.provider.LogoutToken(atDesk)))
	require.Equal(t, []int{401, 200, 200}, standing())
	require.Equal(t, "ada", f.takeLines()[0].User)

	everywhere := f.provider.LogoutToken(object{"sub": atDesk["sub"]})
	require.Equal(t, http.StatusOK, f.logOut(everywhere))
	require.Equal(t, []int{401, 401, 200}, standing())
	f.wait(time.Second)
	again := f.signedIn(atDesk)
	require.Equal(t, http.StatusOK, f.logOut(everywhere))
	require.Equal(t, http.StatusOK, again.standing(), "an old token ends no later sign-in")

	require.Equal(t, http.StatusOK, f.logOut(f.provider.LogoutToken(object{"sid": bo["sid"]})))
	require.Equal(t, []int{401, 401, 401}, standing())
}

func TestAnotherSiteCanDoNothing(t *testing.T) {
	f := newFixture(t)
	b := f.signedIn(stafftest.Person("ada", "write"))
	for _, path := range []string{"/ui/token", "/ui/signout"} {
		for _, headers := range [][]string{
			{"Origin", "https://other.example", "Sec-Fetch-Site", "cross-site"},
			{"Origin", "https://intranet.example.org", "Sec-Fetch-Site", "same-site"},
			{"Origin", "https://other.example"},
			{"Origin", "null"},
		} {
			refused := b.send(http.MethodPost, base+path, "", headers...)
			require.Equal(t, http.StatusForbidden, refused.status, headers)
			require.Contains(t, refused.body, "cross_origin")
		}
		require.Equal(t, http.StatusMethodNotAllowed, b.get(base+path).status)
	}
	// An older browser sends only Origin, and the proxy has changed Host.
	allowed := b.send(http.MethodPost, base+"/ui/token", "", "Origin", "https://raflag.example.org")
	require.Equal(t, http.StatusOK, allowed.status)
	require.Equal(t, "no-store", allowed.header.Get("Cache-Control"))
}

func TestChangingWhoGetsWhatEndsEverySignIn(t *testing.T) {
	f := newFixture(t)
	b := f.signedIn(stafftest.Person("ada", "write"))
	f.restart(object{"client_secret": "renewed"})
	require.Equal(t, http.StatusOK, b.standing())
	f.restart(object{"levels": object{"read": object{"realm_access.roles": []string{"write"}}}})
	require.Equal(t, http.StatusUnauthorized, b.standing())
}

// An interruptedState runs a step before each write, and fails the write with its error.
type interruptedState struct {
	repository.State
	before func() error
}

func (s interruptedState) Put(ctx context.Context, d repository.Document) (repository.Document, error) {
	if err := s.before(); err != nil {
		return d, err
	}
	return s.State.Put(ctx, d)
}

func TestActivityDoesNotUndoALogout(t *testing.T) {
	f, ada := newFixture(t), stafftest.Person("ada", "read")
	b := f.signedIn(ada)
	f.State = interruptedState{f.State, func() error {
		require.Equal(t, http.StatusOK, f.logOut(f.provider.LogoutToken(ada)))
		return nil
	}}
	f.restart()
	require.Equal(t, http.StatusUnauthorized, b.post("/ui/token").status)
	require.Empty(t, f.stored())
}

func TestADatabaseThatTakesNoWrites(t *testing.T) {
	f := newFixture(t)
	b := f.signedIn(stafftest.Person("ada", "read"))
	f.State = interruptedState{f.State, func() error { return repository.ErrUnavailable }}
	f.restart()
	f.wait(5 * time.Minute)
	require.Equal(t, 600, b.grant("").IdleSeconds)
	require.Equal(t, http.StatusServiceUnavailable, f.browser().try(stafftest.Person("bo", "read")).status)
}

func TestWithNoSettings(t *testing.T) {
	f := newFixture(t)
	require.Equal(t, "the page", f.browser().get(base+"/ui").body)
	f.Settings = nil
	f.handler = Handler(f.Config, nil)
	require.Equal(t, http.StatusNotFound, f.browser().standing())
	require.Equal(t, http.StatusNotFound, f.browser().get(base+"/ui/signin").status)
}
