package token

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"
)

const issuerName = "https://issuer.example"

type object = map[string]any

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// with returns an object with some members replaced, or dropped where the value is nil.
func with(all, changes object) object {
	all = maps.Clone(all)
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	return all
}

// A pair is a key of an issuer or a client.
type pair struct {
	id      string
	private crypto.Signer
	method  jwt.SigningMethod
}

func newPair(id string) pair {
	return pair{id, must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), jwt.SigningMethodES256}
}

func (p pair) jwk() (key object) {
	jwk := must(jwkset.NewJWKFromKey(p.private.Public(), jwkset.JWKOptions{Metadata: jwkset.JWKMetadataOptions{KID: p.id}}))
	if err := json.Unmarshal(must(json.Marshal(jwk.Marshal())), &key); err != nil {
		panic(err)
	}
	return key
}

func (p pair) sign(header, claims object) string {
	t := jwt.NewWithClaims(p.method, jwt.MapClaims(with(object{"iss": issuerName, "exp": time.Now().Unix() + 3600}, claims)))
	t.Header = with(with(t.Header, object{"kid": p.id}), header)
	return must(t.SignedString(p.private))
}

func (p pair) token() string { return p.sign(nil, nil) }

func setOf(keys ...any) string { return string(must(json.Marshal(object{"keys": keys}))) }

func fileOf(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.json")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// A publisher serves keys.
type publisher struct {
	url     string
	text    atomic.Pointer[string]
	fetches atomic.Int32
	delay   time.Duration
	cache   string
}

func (p *publisher) publish(text string) { p.text.Store(&text) }

func (p *publisher) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	p.fetches.Add(1)
	text := *p.text.Load()
	time.Sleep(p.delay)
	w.Header().Set("Cache-Control", p.cache)
	if text == "down" {
		w.WriteHeader(http.StatusBadGateway)
	}
	_, _ = w.Write([]byte(text))
}

func (p *publisher) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	p.ServeHTTP(w, r)
	return w.Result(), nil
}

// onLoopback starts a publisher.
func onLoopback(t *testing.T, text string) *publisher {
	t.Helper()
	p := &publisher{}
	p.publish(text)
	server := httptest.NewServer(p)
	t.Cleanup(server.Close)
	p.url = server.URL
	return p
}

func useTransport(t *testing.T, transport http.RoundTripper) {
	t.Helper()
	usual := fetcher.Transport
	fetcher.Transport = transport
	t.Cleanup(func() { fetcher.Transport = usual })
}

// inFakeTime runs a test in which waiting is free, so its publisher has no socket.
func inFakeTime(t *testing.T, test func(*testing.T, *publisher)) {
	t.Helper()
	p := &publisher{url: "https://keys.invalid"}
	useTransport(t, p)
	synctest.Test(t, func(t *testing.T) { test(t, p) })
}

type logged struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logged) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logged) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.text.Reset()
	return l.text.String()
}

func tryOpen(t testing.TB, o Options) (*Verifier, *logged, error) {
	t.Helper()
	log := &logged{}
	o.Issuer = issuerName
	o.Log = slog.New(slog.NewTextHandler(log, nil))
	v, err := OpenVerifier(t.Context(), must(OpenKey(t.TempDir())), o)
	return v, log, err
}

func open(t testing.TB, o Options) *Verifier {
	t.Helper()
	v, _, err := tryOpen(t, o)
	require.NoError(t, err)
	return v
}

func check(v *Verifier, raw string) error {
	_, err := v.Verify(raw, false, time.Now())
	return err
}

const untrusted = "not signed by a key"

func TestNewKeyWorksWithinFifteenSeconds(t *testing.T) {
	old := newPair("old")
	stranger := newPair("stranger").token()
	for name, fresh := range map[string]pair{"new id": newPair("new"), "same id": newPair("old"), "no id": newPair("")} {
		t.Run(name, func(t *testing.T) {
			inFakeTime(t, func(t *testing.T, p *publisher) {
				p.publish(setOf(old.jwk()))
				p.delay = 3 * time.Second
				v := open(t, Options{JWKS: p.url})

				// The worst moment: a stranger's fetch has just read the old keys.
				go func() { _ = check(v, stranger) }()
				synctest.Wait()
				p.publish(setOf(old.jwk(), fresh.jwk()))
				published := time.Now()
				require.NoError(t, check(v, old.token()))
				require.Zero(t, time.Since(published), "a known key does not wait for the issuer")

				for check(v, fresh.token()) != nil {
					require.Less(t, time.Since(published), 15*time.Second)
					time.Sleep(500 * time.Millisecond)
				}
				require.Less(t, time.Since(published), 15*time.Second)
				require.EqualValues(t, 3, p.fetches.Load(), "at the start, for the stranger, and for the new key")
			})
		})
	}
}

func TestStrangersShareOneFetchAndFewWait(t *testing.T) {
	inFakeTime(t, func(t *testing.T, p *publisher) {
		p.publish(setOf(newPair("k").jwk()))
		v := open(t, Options{JWKS: p.url})
		stranger := newPair("stranger").token()
		p.delay = 3 * time.Second
		var refused atomic.Int32
		for range maxWaiters + 1 {
			go func() {
				if check(v, stranger) != nil {
					refused.Add(1)
				}
			}()
		}
		synctest.Wait()
		require.EqualValues(t, 1, refused.Load())
		time.Sleep(4 * time.Second)
		require.EqualValues(t, maxWaiters+1, refused.Load())
		require.EqualValues(t, 2, p.fetches.Load())
	})
}

func TestWithdrawnKeyStopsWorking(t *testing.T) {
	inFakeTime(t, func(t *testing.T, p *publisher) {
		old := newPair("old")
		p.publish(setOf(old.jwk()))
		v := open(t, Options{JWKS: p.url})
		bearer := old.token()
		require.NoError(t, check(v, bearer))
		p.publish(setOf(newPair("new").jwk()))
		time.Sleep(10*time.Minute + time.Second)
		require.ErrorContains(t, check(v, bearer), untrusted)
	})
}

func TestBadAnswerKeepsTheGoodKeys(t *testing.T) {
	good := newPair("good")
	for text, cause := range map[string]string{
		`{"keys":[]}`: "no keys", `{}`: "no keys", `null`: "no keys", `{"error":"busy"}`: "no keys",
		`<html>`: "not a JWK Set", ``: "not a JWK Set", `down`: "502",
		setOf(with(good.jwk(), object{"use": "enc"})): "no keys that can check",
	} {
		p := onLoopback(t, setOf(good.jwk()))
		v, log, err := tryOpen(t, Options{JWKS: p.url})
		require.NoError(t, err)
		p.publish(text)
		require.ErrorContains(t, check(v, newPair("unknown").token()), untrusted)
		require.Regexp(t, "level=ERROR.*"+p.url+".*"+cause, log.take())
		require.ErrorContains(t, v.Reload(), cause)
		require.NoError(t, check(v, good.token()), text)

		_, _, err = tryOpen(t, Options{JWKS: p.url})
		require.ErrorContains(t, err, cause, "and a server does not start on it")
	}
}

func TestLimitOfKeySet(t *testing.T) {
	text := setOf(newPair("k").jwk())
	text += strings.Repeat(" ", 1<<20-len(text))
	open(t, Options{JWKS: onLoopback(t, text).url})
	_, _, err := tryOpen(t, Options{JWKS: onLoopback(t, text+" ").url})
	require.ErrorContains(t, err, "limit of 1 MiB")
}

func discovery(issuer, keys string) string {
	return fmt.Sprintf(`{"issuer":%q,"jwks_uri":%q,"token_endpoint":"x"}`, issuer, keys)
}

func TestDiscovery(t *testing.T) {
	first, second := newPair("first"), newPair("second")
	keys := onLoopback(t, "")
	document := onLoopback(t, discovery(issuerName, keys.url))
	for _, source := range []string{document.url, fileOf(t, discovery(issuerName, keys.url))} {
		keys.publish(setOf(first.jwk()))
		v := open(t, Options{JWKS: source})
		require.NoError(t, check(v, first.token()))
		keys.publish(setOf(second.jwk()))
		require.NoError(t, check(v, second.token()))
	}
	require.EqualValues(t, 1, document.fetches.Load(), "a new key costs one fetch")

	for text, cause := range map[string]string{
		discovery("https://other.example", keys.url):         "https://other.example",
		discovery(issuerName, document.url):                  "name its jwks_uri",
		discovery(issuerName, fileOf(t, setOf(first.jwk()))): "must be an HTTPS URL",
	} {
		_, _, err := tryOpen(t, Options{JWKS: onLoopback(t, text).url})
		require.ErrorContains(t, err, cause)
	}
}

func TestHTTPSNeverLeadsToHTTP(t *testing.T) {
	plain := onLoopback(t, setOf(newPair("k").jwk()))
	secure := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/moved" {
			http.Redirect(w, r, plain.url, http.StatusFound)
		}
		_, _ = w.Write([]byte(discovery(issuerName, plain.url)))
	}))
	defer secure.Close()
	useTransport(t, secure.Client().Transport)
	for path, cause := range map[string]string{"/moved": "from HTTPS to HTTP", "/discovery": "must be an HTTPS URL"} {
		_, _, err := tryOpen(t, Options{JWKS: secure.URL + path})
		require.ErrorContains(t, err, cause)
	}
	require.Zero(t, plain.fetches.Load())
}

func TestWhichKeysCheckSignatures(t *testing.T) {
	_, edwards, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	var (
		ec, other = newPair("k"), newPair("other")
		ed        = pair{"k", edwards, jwt.SigningMethodEdDSA}
		strong    = pair{"k", must(rsa.GenerateKey(rand.Reader, 2048)), jwt.SigningMethodRS512}
		weak      = pair{"k", must(rsa.GenerateKey(rand.Reader, 2040)), jwt.SigningMethodRS512}
	)
	edited := func(p pair, changes object) []any { return []any{with(p.jwk(), changes)} }
	for name, c := range map[string]struct {
		keys   []any
		bearer string
		good   bool
	}{
		"among keys that are not understood": {[]any{object{"kty": "AKP"}, object{"kty": "RSA"}, 7, object{"kty": "oct", "k": "AA"}, ec.jwk()}, ec.token(), true},
		"first of several with one id":       {[]any{strong.jwk(), ec.jwk(), ed.jwk()}, strong.token(), true},
		"last of several with one id":        {[]any{strong.jwk(), ec.jwk(), ed.jwk()}, ed.token(), true},
		"token with no id":                   {edited(ec, nil), ec.sign(object{"kid": nil}, nil), true},
		"key with no id":                     {edited(ec, object{"kid": nil}), ec.token(), true},
		"for signatures":                     {edited(ec, object{"use": "sig", "key_ops": []string{"verify"}, "alg": "ES256"}), ec.token(), true},
		"another key's id":                   {edited(ec, nil), ec.sign(object{"kid": "other"}, nil), false},
		"for encryption":                     {edited(ec, object{"use": "enc"}), ec.token(), false},
		"for other operations":               {edited(ec, object{"key_ops": []string{"deriveKey"}}), ec.token(), false},
		"for another algorithm":              {edited(strong, object{"alg": "RS384"}), strong.token(), false},
		"too short":                          {edited(weak, nil), weak.token(), false},
		"brought by the token":               {nil, ec.sign(object{"jwk": ec.jwk()}, nil), false},
	} {
		t.Run(name, func(t *testing.T) {
			err := check(open(t, Options{JWKS: fileOf(t, setOf(append(c.keys, other.jwk())...))}), c.bearer)
			if c.good {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, untrusted)
			}
		})
	}
}
