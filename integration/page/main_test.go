package page_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const markup = browser.Markup

func TestMain(m *testing.M) {
	defer browser.Stop()
	site.Main(m)
}

// link opens a patient with a token, as the link that the server prints does.
func link(address string, patient nhs.Number, token string) string {
	return fmt.Sprintf("%s/ui#patient=%s&token=%s", address, patient, token)
}

func spaced(n nhs.Number) string { return string(n[:3] + " " + n[3:6] + " " + n[6:]) }

func active(c fhir.Client, resourceType string, patient nhs.Number) []*schemas.Element {
	c.TB.Helper()
	return c.Search(fhir.ByPatient("/"+resourceType, patient) + "&status=active")
}

// A proxy serves raflag under a prefix, and can come between it and the page.
type proxy struct {
	URL    string
	raflag atomic.Pointer[httputil.ReverseProxy]
	meddle atomic.Pointer[meddler]
}

// A meddler answers a request in its own way. It may pass it on to raflag.
type meddler func(w http.ResponseWriter, r *http.Request, raflag http.Handler)

func startProxy(t *testing.T, address string) *proxy {
	t.Helper()
	p := newProxy(t)
	p.leadTo(t, address)
	return p
}

// newProxy returns one that has an address, but as yet no server behind it.
func newProxy(t *testing.T) *proxy {
	t.Helper()
	p := &proxy{}
	p.mend()
	server := httptest.NewServer(http.StripPrefix("/prefix", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		(*p.meddle.Load())(w, r, p.raflag.Load())
	})))
	t.Cleanup(server.Close)
	p.URL = server.URL + "/prefix"
	return p
}

func (p *proxy) leadTo(t *testing.T, address string) {
	t.Helper()
	target, err := url.Parse(address)
	require.NoError(t, err)
	p.raflag.Store(httputil.NewSingleHostReverseProxy(target))
}

// on meddles with the requests whose method and address start so, and no others.
func (p *proxy) on(start string, meddle meddler) {
	p.meddle.Store(new(meddler(func(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
		if strings.HasPrefix(r.Method+" "+r.URL.RequestURI(), start) {
			meddle(w, r, raflag)
		} else {
			raflag.ServeHTTP(w, r)
		}
	})))
}

func (p *proxy) mend() {
	p.on("", func(w http.ResponseWriter, r *http.Request, raflag http.Handler) { raflag.ServeHTTP(w, r) })
}

func failing(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
	http.Error(w, "no server", http.StatusBadGateway)
}

// losingTheAnswer lets a request take effect, and then breaks off its answer.
func losingTheAnswer(w http.ResponseWriter, r *http.Request, raflag http.Handler) {
	raflag.ServeHTTP(httptest.NewRecorder(), r)
	// With nothing sent, the browser would repeat the request by itself.
	w.Header().Set("Content-Length", "100")
	_, _ = w.Write([]byte("{"))
}
