package serving_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/integration/internal/tokens"
)

// issuedBy returns a client with a token that a system's key has signed.
func issuedBy(t *testing.T, issuer systems.System, address string) fhir.Client {
	t.Helper()
	c := fhir.Client{TB: t, Base: address + "/STU3"}
	return c.WithToken(issuer.Assertion(address, func(unsigned *jwt.Token) { unsigned.Claims = tokens.SpineClaims(c.Base) }))
}

func TestSlowIssuerPublishesKey(t *testing.T) {
	t.Parallel() // it mostly waits
	old, fresh := systems.New(t, "", ""), systems.New(t, "", "")
	var (
		published atomic.Pointer[systems.System]
		delay     atomic.Int64
	)
	published.Store(&old)
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(time.Duration(delay.Load()))
		_, _ = w.Write(published.Load().JWKS)
	}))
	defer issuer.Close()
	s := site.Start(t, func(c *server.Config) { c.JWKS, c.Issuer = issuer.URL, "https://issuer.example" })
	issuedBy(t, old, s.URL).Get(sample.AnyFlags).Is(200)
	issuedBy(t, fresh, s.URL).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED", "key")

	delay.Store(int64(3 * time.Second))
	published.Store(&fresh)
	began := time.Now()
	for issuedBy(t, fresh, s.URL).Get(sample.AnyFlags).Status != 200 {
		require.Less(t, time.Since(began), 15*time.Second)
		time.Sleep(250 * time.Millisecond)
	}
	issuedBy(t, old, s.URL).Get(sample.AnyFlags).Refuses(403, "ACCESS DENIED", "key")
}

func TestReloadOfKeysAndClients(t *testing.T) {
	old, fresh := systems.New(t, "old", "system/Flag.read"), systems.New(t, "new", "system/Flag.read")
	c := server.Config{
		Listen: "127.0.0.1:0", Storage: server.Storage{Data: t.TempDir()},
		Clients: systems.Register(t, old), JWKS: t.TempDir() + "/jwks.json", Issuer: "https://issuer.example",
	}
	require.NoError(t, os.WriteFile(c.JWKS, old.JWKS, 0o600))
	s, err := server.Start(t.Context(), c, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	defer func() { require.NoError(t, s.Close()) }()
	issued := issuedBy(t, old, s.URL)
	issued.Get(sample.AnyFlags).Is(200)
	old.SignIn(s.URL)

	require.NoError(t, os.WriteFile(c.JWKS, fresh.JWKS, 0o600))
	systems.Rewrite(t, c.Clients, fresh)
	require.NoError(t, s.Reload())
	issued.Get(sample.AnyFlags).Is(403)
	issuedBy(t, fresh, s.URL).Get(sample.AnyFlags).Is(200)
	require.Equal(t, "invalid_client", systems.Post(t, s.URL, systems.Form(old.Assertion(s.URL))).Error)
	fresh.SignIn(s.URL)
}
