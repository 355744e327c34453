package staff

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/token"
	"raflag/internal/stafftest"
	"raflag/repository"
	"raflag/repository/sqlite"
)

const base = "https://raflag.example.org/prefix"

// A fixture is a handler, its provider, and a clock that a test can move. The handler is
// called directly, as if behind a proxy at base.
type fixture struct {
	*testing.T
	Config
	provider      *stafftest.Provider
	handler       http.Handler
	ahead         atomic.Int64
	log, accessed bytes.Buffer
}

func newFixture(t *testing.T, changes ...object) *fixture {
	t.Helper()
	folder := t.TempDir()
	store, err := sqlite.Open(t.Context(), folder, sqlite.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	key, err := token.OpenKey(folder)
	require.NoError(t, err)

	f := &fixture{T: t, provider: stafftest.Start(t)}
	log, began := slog.New(slog.NewTextHandler(&f.log, nil)), time.Now().Truncate(time.Second)
	f.Config = Config{
		Key: key, State: store.State(), BaseURL: base, Log: log, AccessLog: accesslog.New(&f.accessed, log, nil),
		Now: func() time.Time { return began.Add(time.Duration(f.ahead.Load())) },
	}
	f.provider.Now = f.Now
	f.restart(changes...)
	return f
}

// restart replaces the handler with one that shares only its state, as another server does.
func (f *fixture) restart(changes ...object) {
	f.Helper()
	settings, err := ReadSettings(f.provider.File(changes...))
	require.NoError(f, err)
	f.Settings = settings
	f.handler = Handler(f.Config, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "the page") }))
}

func (f *fixture) wait(d time.Duration) { f.ahead.Add(int64(d)) }

func (f *fixture) RoundTrip(r *http.Request) (*http.Response, error) {
	path, ours := strings.CutPrefix(r.URL.String(), base)
	if !ours {
		require.True(f, strings.HasPrefix(r.URL.String(), f.provider.URL+"/"), "the browser was sent to %s", r.URL)
		return http.DefaultTransport.RoundTrip(r)
	}
	proxied := httptest.NewRequestWithContext(r.Context(), r.Method, path, r.Body)
	proxied.Header = r.Header
	w := httptest.NewRecorder()
	f.handler.ServeHTTP(w, proxied)
	response := w.Result()
	response.Request = r
	return response, nil
}

func (f *fixture) stored() (documents []repository.Document) {
	for d, err := range repository.Documents(f.Context(), f.State, "") {
		require.NoError(f, err)
		documents = append(documents, d)
	}
	return documents
}

// takeLines returns the lines that the access log has gained.
func (f *fixture) takeLines() (lines []accesslog.Line) {
	for text := range bytes.Lines(f.accessed.Bytes()) {
		var line accesslog.Line
		require.NoError(f, json.Unmarshal(text, &line))
		lines = append(lines, line)
	}
	f.accessed.Reset()
	return lines
}

// A browser keeps cookies, and follows redirects one at a time.
type browser struct {
	*fixture
	client *http.Client
}

func (f *fixture) browser() browser {
	cookies, err := cookiejar.New(nil)
	require.NoError(f, err)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return browser{f, &http.Client{Transport: f, Jar: cookies, CheckRedirect: stay}}
}

type reply struct {
	status  int
	header  http.Header
	cookies []*http.Cookie
	body    string
}

func (r reply) location() string { return r.header.Get("Location") }

// send takes a header's name and value in turn.
func (b browser) send(method, address, body string, headers ...string) reply {
	b.Helper()
	request, err := http.NewRequestWithContext(b.Context(), method, address, strings.NewReader(body))
	require.NoError(b, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := b.client.Do(request)
	require.NoError(b, err)
	text, err := io.ReadAll(response.Body)
	require.NoError(b, err)
	require.NoError(b, response.Body.Close())
	return reply{response.StatusCode, response.Header, response.Cookies(), string(text)}
}

func (b browser) get(address string) reply { return b.send(http.MethodGet, address, "") }

func (b browser) post(path string) reply {
	return b.send(http.MethodPost, base+path, "", "Origin", "https://raflag.example.org", "Sec-Fetch-Site", "same-origin")
}

// begin goes as far as the provider's address.
func (b browser) begin(returnTo string) *url.URL {
	b.Helper()
	started := b.get(base + "/ui/signin?return=" + url.QueryEscape(returnTo))
	require.Equal(b, http.StatusSeeOther, started.status, b.log.String())
	address, err := url.Parse(started.location())
	require.NoError(b, err)
	return address
}

// callbackFor goes through the provider, and returns the address that it leads back to.
func (b browser) callbackFor(returnTo string) string {
	b.Helper()
	return b.get(b.begin(returnTo).String()).location()
}

// try returns the answer to the callback.
func (b browser) try(claims object, userInfo ...object) reply {
	b.Helper()
	b.provider.SignInAs(claims, userInfo...)
	return b.get(b.callbackFor("/ui"))
}

func (f *fixture) signedIn(claims object) browser {
	f.Helper()
	b := f.browser()
	require.Equal(f, base+"/ui", b.try(claims).location(), f.log.String())
	return b
}

func (b browser) grant(query string) (g grant) {
	b.Helper()
	answer := b.post("/ui/token" + query)
	require.Equal(b, http.StatusOK, answer.status, answer.body)
	require.NoError(b, json.Unmarshal([]byte(answer.body), &g))
	return g
}

// standing returns the status of a check on the sign-in, which does not count
// as activity.
func (b browser) standing() int { return b.post("/ui/token?idle=true").status }

func (f *fixture) logOut(logoutToken string) int {
	form := url.Values{"logout_token": {logoutToken}}.Encode()
	return f.browser().send(http.MethodPost, base+"/ui/backchannel-logout", form, "Content-Type", "application/x-www-form-urlencoded").status
}
