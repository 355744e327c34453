package integration_test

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
	"maps"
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
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

type claims = jwt.MapClaims

// changed returns claims with some replaced, or dropped where the value is nil.
func changed(all, changes claims) claims {
	all = maps.Clone(all)
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	return all
}

// issuedIn returns the dates of a token that is issued some seconds from now.
func issuedIn(seconds, lifetime int64) claims {
	at := time.Now().Unix() + seconds
	return claims{"iat": at, "exp": at + lifetime}
}

func spineClaims(audience string) claims {
	return changed(issuedIn(0, 300), claims{
		"iss": "https://issuer.example", "sub": nhs.RoleProfileSystem + "|999000000011", "aud": audience,
		"reason_for_request": "directcare", "scope": "user/*.read user/*.write",
		"requesting_system":       nhs.ASIDSystem + "|999000000012",
		"requesting_organization": nhs.OrganisationSystem + "|X99998",
		"requesting_user":         nhs.RoleProfileSystem + "|999000000011",
	})
}

func signed(t *testing.T, method jwt.SigningMethod, key any, kid string, c claims) string {
	t.Helper()
	unsent := jwt.NewWithClaims(method, c)
	unsent.Header["kid"] = kid
	text, err := unsent.SignedString(key)
	require.NoError(t, err)
	return text
}

func unsigned(t *testing.T, c claims) string {
	t.Helper()
	return signed(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "", c)
}

const anyFlags = "/Flag?patient=9990000018"

func TestLocalTokens(t *testing.T) {
	s := start(t)
	c, patient := s.client(t, "/STU3"), newPatient()
	key, err := token.OpenKey(s.storage.Data)
	require.NoError(t, err)
	expired, err := key.Mint(token.Grant{Scope: allScopes, User: "u", Organisation: "o", System: "s", Lifetime: time.Hour}, time.Now().Add(-time.Hour))
	require.NoError(t, err)
	good, reader := strings.Split(s.Token(), "."), strings.Split(s.Token("user/*.read"), ".")

	for name, bad := range map[string]string{
		"expired":           expired,
		"another's key":     start(t).Token(),
		"swapped claims":    reader[0] + "." + good[1] + "." + reader[2],
		"signature removed": good[0] + "." + good[1] + ".",
		"unsigned":          unsigned(t, spineClaims(c.Base)),
		"not a JWT":         "abc",
	} {
		t.Run(name, func(t *testing.T) { s.client(t, "/STU3").WithToken(bad).Get(anyFlags).Refuses(403, "ACCESS DENIED") })
	}
	c.With("Authorization", "").Get(anyFlags).Refuses(403, "ACCESS DENIED", "Bearer")
	c.WithToken(expired).Get("/metadata").Refuses(403, "ACCESS DENIED", "expired")

	scoped := func(scope string) fhir.Client { return s.client(t, "/STU3", scope) }
	scoped("user/Flag.read").Get(anyFlags).Is(200)
	scoped("user/Condition").Get(byPatient("/Condition", patient)).Is(200)
	scoped("user/List.read").Get(byPatient("/ThresholdCode", patient)).Is(200)
	scoped("user/Condition.write").Create(newCondition(patient))
	scoped("user/Consent.write").Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
	scoped("user/Flag.write user/List.read").Get(anyFlags).Refuses(403, "ACCESS DENIED", "user/Flag.read")
	scoped("user/Flag.read").Get(byPatient("/$rarecord", patient)).Refuses(403, "ACCESS DENIED")
	scoped("user/*.read system/*.read system/*.write").Post("/Flag", newFlag(patient)).Refuses(403, "ACCESS DENIED", "user/Flag.write")
	c.Get("/_history").Refuses(403, "ACCESS DENIED", "system/*.read")
	s.client(t, "/admin").Post("/diary", synthetic.Collection()).Refuses(403, "ACCESS DENIED", "system/*.write")
}

func TestUnsignedTokens(t *testing.T) {
	s := start(t, raflagtest.WithUnsignedTokens())
	c := s.client(t, "/STU3")
	with := func(c fhir.Client, changes claims) fhir.Client {
		return c.WithToken(unsigned(t, changed(spineClaims(c.Base), changes)))
	}

	flag := with(c, claims{"aud": c.Base + "/Flag", "sds_job_role": "R0260"}).Create(newFlag(newPatient()))
	require.True(t, strings.HasSuffix(flag.Text("contained.agent.whoReference.reference"), "/Practitioner/999000000011"))
	require.Equal(t, "R0260", flag.Text("contained.agent.role.coding.code"))

	for name := range spineClaims("") {
		with(c, claims{name: nil}).Get(anyFlags).Refuses(403, "ACCESS DENIED", name)
	}
	for _, changes := range []claims{
		{"aud": c.Base + "x"}, {"aud": s.URL}, {"aud": "raflag"}, {"reason_for_request": "audit"}, {"requesting_user": "a\x00b"}, {"exp": "soon"},
		issuedIn(0, 301), issuedIn(-600, 300), issuedIn(3600, 300),
	} {
		with(c, changes).Get(anyFlags).Refuses(403, "ACCESS DENIED")
	}

	undated := claims{"iat": nil, "exp": nil}
	with(c, undated).Get(anyFlags).Refuses(403, "ACCESS DENIED")
	with(s.client(t, gatewayBase), undated).Get(anyFlags).Is(200)

	system := claims{"scope": "system/*.read system/*.write"}
	with(c, system).Get("/_history").Refuses(403, "ACCESS DENIED", "signed")
	with(c, system).Get(anyFlags).Refuses(403, "ACCESS DENIED")
	with(s.client(t, "/admin"), system).Post("/diary", synthetic.Collection()).Refuses(403, "ACCESS DENIED", "signed")
	with(s.client(t, "/twiin/STU3"), nil).Post("/Task", synthetic.Notification("urn:x", "a")).Refuses(401, "", "signed")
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
		s := start(t, func(c *server.Config) { c.JWKS, c.Issuer = source, "https://issuer.example" })
		c := s.client(t, "/STU3")
		good := spineClaims(c.Base)
		issue := func(c claims) string { return signed(t, jwt.SigningMethodPS256, key, "k", c) }
		c.WithToken(issue(good)).Get(anyFlags).Is(200)
		c.Get(anyFlags).Is(200)

		for _, bad := range []string{
			issue(changed(good, claims{"iss": "https://other.example"})),
			issue(changed(good, claims{"aud": "raflag"})),
			issue(changed(good, claims{"exp": nil})),
			signed(t, jwt.SigningMethodRS256, key, "k", good),           // not the key's algorithm
			signed(t, jwt.SigningMethodHS256, key.N.Bytes(), "k", good), // the public key as a secret
		} {
			c.WithToken(bad).Get(anyFlags).Refuses(403, "ACCESS DENIED")
		}

		// A data team's token, and a Twiin sender's, are plain OAuth access tokens.
		plain := changed(issuedIn(0, 3600), claims{"iss": good["iss"], "client_id": "warehouse", "aud": c.Base, "scope": "system/*.read"})
		c.WithToken(issue(plain)).Get("/_history").Is(200)
		twiin := s.client(t, "/twiin/STU3")
		twiin.WithToken(issue(plain)).Post("/Task", synthetic.Notification("urn:x", "a")).Refuses(401, "", "aud")
		twiin.WithToken(issue(changed(plain, claims{"aud": twiin.Base, "scope": nil}))).Post("/Task", synthetic.Notification("urn:x", "a")).Is(201)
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
	s := start(t, func(c *server.Config) { c.TLSCert, c.TLSKey, c.ClientCA = ownFile, ownFile, trustedFile })
	presenting := func(certificates ...tls.Certificate) fhir.Client {
		config := &tls.Config{RootCAs: x509.NewCertPool(), Certificates: certificates}
		config.RootCAs.AddCert(own.Leaf)
		c := s.client(t, "/STU3")
		c.HTTP = &http.Client{Transport: &http.Transport{TLSClientConfig: config}}
		return c
	}
	bearer := unsigned(t, spineClaims(s.URL+"/STU3"))

	presenting(trusted).WithToken(bearer).Get(anyFlags).Is(200)
	presenting().WithToken(bearer).Get(anyFlags).Refuses(403, "ACCESS DENIED", "mutual TLS")
	presenting().Get(anyFlags).Is(200)
	_, err := presenting(stranger).WithToken(bearer).Try(http.MethodGet, anyFlags, nil)
	require.Error(t, err)
}
