package serving_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/handlers/token"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/tokens"
	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

func TestLocalTokens(t *testing.T) {
	s := site.Start(t)
	c, patient := s.Client(t, "/STU3"), sample.NewPatient()
	key, err := token.OpenKey(s.Storage.Data)
	require.NoError(t, err)
	expired, err := key.Mint(token.Grant{Scope: site.AllScopes, User: "u", Organisation: "o", System: "s", Lifetime: time.Hour}, time.Now().Add(-time.Hour))
	require.NoError(t, err)
	good, reader := strings.Split(s.Token(), "."), strings.Split(s.Token("user/*.read"), ".")

	for name, bad := range map[string]string{
		"expired":           expired,
		"another's key":     site.Start(t).Token(),
		"swapped claims":    reader[0] + "." + good[1] + "." + reader[2],
		"signature removed": good[0] + "." + good[1] + ".",
		"unsigned":          tokens.Unsigned(t, tokens.SpineClaims(c.Base)),
		"not a JWT":         "abc",
	} {
		t.Run(name, func(t *testing.T) {
			s.Client(t, "/STU3").WithToken(bad).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED")
		})
	}
	c.With("Authorization", "").Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED", "Bearer")
	c.WithToken(expired).Get("/metadata").Refuses(403, "ACCESS DENIED", "expired")

	scoped := func(scope string) fhir.Client { return s.Client(t, "/STU3", scope) }
	scoped("user/Flag.read").Get(sample.AnyFlags).Is(200)
	scoped("user/Condition").Get(fhir.ByPatient("/Condition", patient)).Is(200)
	scoped("user/List.read").Get(fhir.ByPatient("/ThresholdCode", patient)).Is(200)
	scoped("user/Condition.write").Create(sample.Condition(patient))
	scoped("user/Consent.write").Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
	scoped("user/Flag.write user/List.read").Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED", "user/Flag.read")
	scoped("user/Flag.read").Get(fhir.ByPatient("/$rarecord", patient)).Refuses(403, "ACCESS DENIED")
	scoped("user/*.read system/*.read system/*.write").Post("/Flag", sample.Flag(patient)).Refuses(403, "ACCESS DENIED", "user/Flag.write")
	c.Get("/_history").Refuses(403, "ACCESS DENIED", "system/*.read")
	s.Client(t, "/admin").Post("/diary", synthetic.Collection()).Refuses(403, "ACCESS DENIED", "system/*.write")
}

func TestUnsignedTokens(t *testing.T) {
	s := site.Start(t, raflagtest.WithUnsignedTokens())
	c := s.Client(t, "/STU3")
	with := func(c fhir.Client, changes tokens.Claims) fhir.Client {
		return c.WithToken(tokens.Unsigned(t, tokens.Changed(tokens.SpineClaims(c.Base), changes)))
	}

	flag := with(c, tokens.Claims{"aud": c.Base + "/Flag", "sds_job_role": "R0260"}).Create(sample.Flag(sample.NewPatient()))
	require.True(t, strings.HasSuffix(flag.Text("contained.agent.whoReference.reference"), "/Practitioner/999000000011"))
	require.Equal(t, "R0260", flag.Text("contained.agent.role.coding.code"))

	for name := range tokens.SpineClaims("") {
		with(c, tokens.Claims{name: nil}).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED", name)
	}
	for _, changes := range []tokens.Claims{
		{"aud": c.Base + "x"}, {"aud": s.URL}, {"aud": "raflag"}, {"reason_for_request": "audit"}, {"requesting_user": "a\x00b"}, {"exp": "soon"},
		tokens.IssuedIn(0, 301), tokens.IssuedIn(-600, 300), tokens.IssuedIn(3600, 300),
	} {
		with(c, changes).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED")
	}

	undated := tokens.Claims{"iat": nil, "exp": nil}
	with(c, undated).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED")
	with(s.Client(t, site.GatewayBase), undated).Get(sample.AnyFlags).Is(200)

	system := tokens.Claims{"scope": "system/*.read system/*.write"}
	with(c, system).Get("/_history").Refuses(403, "ACCESS DENIED", "signed")
	with(c, system).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED")
	with(s.Client(t, "/admin"), system).Post("/diary", synthetic.Collection()).Refuses(403, "ACCESS DENIED", "signed")
	with(s.Client(t, "/twiin/STU3"), nil).Post("/Task", synthetic.Notification("urn:x", "a")).Refuses(401, "", "signed")
}

func TestIssuedTokens(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	jwks := fmt.Appendf(nil, `{"keys":[{"kty":"RSA","kid":"k","alg":"PS256","e":"AQAB","n":%q}]}`, base64.RawURLEncoding.EncodeToString(key.N.Bytes()))
	file := filepath.Join(t.TempDir(), "jwks.json")
	require.NoError(t, os.WriteFile(file, jwks, 0o600))
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(jwks) }))
	defer issuer.Close()

	for _, source := range []string{file, issuer.URL} {
		s := site.Start(t, func(c *server.Config) { c.JWKS, c.Issuer = source, "https://issuer.example" })
		c := s.Client(t, "/STU3")
		good := tokens.SpineClaims(c.Base)
		issue := func(c tokens.Claims) string { return tokens.Signed(t, jwt.SigningMethodPS256, key, "k", c) }
		c.WithToken(issue(good)).Get(sample.AnyFlags).Is(200)
		c.Get(sample.AnyFlags).Is(200)

		for _, bad := range []string{
			issue(tokens.Changed(good, tokens.Claims{"iss": "https://other.example"})),
			issue(tokens.Changed(good, tokens.Claims{"aud": "raflag"})),
			issue(tokens.Changed(good, tokens.Claims{"exp": nil})),
			tokens.Signed(t, jwt.SigningMethodRS256, key, "k", good),           // not the key's algorithm
			tokens.Signed(t, jwt.SigningMethodHS256, key.N.Bytes(), "k", good), // the public key as a secret
		} {
			c.WithToken(bad).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED")
		}

		// A data team's token, and a Twiin sender's, are plain OAuth access tokens.
		plain := tokens.Changed(tokens.IssuedIn(0, 3600), tokens.Claims{"iss": good["iss"], "client_id": "warehouse", "aud": c.Base, "scope": "system/*.read"})
		c.WithToken(issue(plain)).Get("/_history").Is(200)
		twiin := s.Client(t, "/twiin/STU3")
		twiin.WithToken(issue(plain)).Post("/Task", synthetic.Notification("urn:x", "a")).Refuses(401, "", "aud")
		twiin.WithToken(issue(tokens.Changed(plain, tokens.Claims{"aud": twiin.Base, "scope": nil}))).Post("/Task", synthetic.Notification("urn:x", "a")).Is(201)
	}
}

// newCertificate returns a certificate for 127.0.0.1 that is its own authority,
// and a PEM file that holds it and its key.
func newCertificate(t *testing.T) (tls.Certificate, string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "test"}, NotAfter: time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	require.NoError(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...)
	path := filepath.Join(t.TempDir(), "certificate.pem")
	require.NoError(t, os.WriteFile(path, text, 0o600))
	certificate, err := tls.X509KeyPair(text, text)
	require.NoError(t, err)
	return certificate, path
}

func TestMutualTLS(t *testing.T) {
	own, ownFile := newCertificate(t)
	trusted, trustedFile := newCertificate(t)
	stranger, _ := newCertificate(t)
	s := site.Start(t, func(c *server.Config) { c.TLSCert, c.TLSKey, c.ClientCA = ownFile, ownFile, trustedFile })
	presenting := func(certificates ...tls.Certificate) fhir.Client {
		config := &tls.Config{RootCAs: x509.NewCertPool(), Certificates: certificates}
		config.RootCAs.AddCert(own.Leaf)
		c := s.Client(t, "/STU3")
		c.HTTP = &http.Client{Transport: &http.Transport{TLSClientConfig: config}}
		return c
	}
	bearer := tokens.Unsigned(t, tokens.SpineClaims(s.URL+"/STU3"))

	presenting(trusted).WithToken(bearer).Get(sample.AnyFlags).Is(200)
	presenting().WithToken(bearer).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED", "mutual TLS")
	presenting().Get(sample.AnyFlags).Is(200)
	_, err := presenting(stranger).WithToken(bearer).Try(http.MethodGet, sample.AnyFlags, nil)
	require.Error(t, err)
}
