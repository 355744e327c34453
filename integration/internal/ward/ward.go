// Package ward plays a member of staff who signs in, with cookies and no browser.
package ward

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/need"
)

// A Desk keeps cookies, and follows redirects.
type Desk struct {
	t       *testing.T
	base    string
	servers []string
	turn    int
	client  *http.Client
}

// NewDesk returns one for the raflag at a public address. If servers are given, they
// answer for that address in turn, as they would behind a load balancer.
func NewDesk(t *testing.T, base string, servers ...string) *Desk {
	t.Helper()
	cookies, err := cookiejar.New(nil)
	require.NoError(t, err)
	d := &Desk{t: t, base: base, servers: servers}
	d.client = &http.Client{Jar: cookies, Transport: d}
	return d
}

// RoundTrip is the load balancer.
func (d *Desk) RoundTrip(r *http.Request) (*http.Response, error) {
	path, ours := strings.CutPrefix(r.URL.String(), d.base)
	if !ours || len(d.servers) == 0 {
		return http.DefaultTransport.RoundTrip(r)
	}
	d.turn++
	address, err := url.Parse(d.servers[d.turn%len(d.servers)] + path)
	if err != nil {
		return nil, err
	}
	r = r.Clone(r.Context())
	r.URL = address
	return http.DefaultTransport.RoundTrip(r)
}

// A Page is where a request ended.
type Page struct {
	Status int
	Header http.Header
	Body   string
}

// Send sends a form, if there is one, with each header's name and value in turn.
func (d *Desk) Send(method, address string, form url.Values, headers ...string) Page {
	d.t.Helper()
	request, err := http.NewRequestWithContext(d.t.Context(), method, address, strings.NewReader(form.Encode()))
	require.NoError(d.t, err)
	if form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := d.client.Do(request)
	require.NoError(d.t, err)
	body, err := io.ReadAll(response.Body)
	require.NoError(d.t, err)
	require.NoError(d.t, response.Body.Close())
	return Page{response.StatusCode, response.Header, string(body)}
}

// SignIn returns the page that a sign-in leads to: raflag's, or the provider's form.
func (d *Desk) SignIn() Page {
	d.t.Helper()
	page := d.Send(http.MethodGet, d.base+"/ui/signin", nil)
	require.Equal(d.t, http.StatusOK, page.Status, page.Body)
	return page
}

// Standing returns the status of a check that the sign-in stands.
func (d *Desk) Standing() int {
	return d.Send(http.MethodPost, d.base+"/ui/token?idle=true", nil).Status
}

// A Grant is the answer to POST /ui/token.
type Grant struct {
	Token                           string `json:"access_token"`
	Level, Name, User, Organisation string
}

// Grant trades the cookie for a token.
func (d *Desk) Grant() (g Grant) {
	d.t.Helper()
	page := d.Send(http.MethodPost, d.base+"/ui/token", nil)
	require.Equal(d.t, http.StatusOK, page.Status, page.Body)
	require.NoError(d.t, json.Unmarshal([]byte(page.Body), &g))
	return g
}

// Documented returns the JSON examples under a heading of the guide, with each old text
// replaced by the new one that follows it.
func Documented(t *testing.T, heading string, oldAndNew ...string) (examples []string) {
	t.Helper()
	guide, err := os.ReadFile(filepath.Join(need.Root(), "docs", "guides", "staff-sign-in.md"))
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(guide), "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, match := range regexp.MustCompile("(?s)```json\n(.*?)```").FindAllStringSubmatch(section, -1) {
		examples = append(examples, strings.NewReplacer(oldAndNew...).Replace(match[1]))
	}
	require.NotEmpty(t, examples, heading)
	return examples
}

// SettingsFile returns a file for --staff, with the key beside it as staff.pem if there is one.
func SettingsFile(t *testing.T, settings string, key *rsa.PrivateKey) string {
	t.Helper()
	folder := t.TempDir()
	if key != nil {
		text := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})
		require.NoError(t, os.WriteFile(filepath.Join(folder, "staff.pem"), text, 0o600))
	}
	path := filepath.Join(folder, "staff.json")
	require.NoError(t, os.WriteFile(path, []byte(settings), 0o600))
	return path
}
