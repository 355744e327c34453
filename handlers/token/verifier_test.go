package token

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"
)

var grant = Grant{Scope: "user/*.read", User: "u", Organisation: "o", System: "s", Lifetime: time.Hour}

func TestHeadersAndClaims(t *testing.T) {
	key := newPair("k")
	now := time.Now().Truncate(time.Second)
	v := open(t, Options{JWKS: fileOf(t, setOf(key.jwk()))})
	in := func(seconds int64) int64 { return now.Unix() + seconds }
	unsigned := func(claims jwt.MapClaims) string {
		return must(jwt.NewWithClaims(jwt.SigningMethodNone, claims).SignedString(jwt.UnsafeAllowNoneSignatureType))
	}
	for name, c := range map[string]struct{ bearer, refusal string }{
		"issuer's clock ahead":    {key.sign(nil, object{"nbf": in(60), "iat": in(60)}), ""},
		"too far ahead":           {key.sign(nil, object{"nbf": in(61)}), "not valid yet"},
		"issuer's clock behind":   {key.sign(nil, object{"exp": in(-59)}), ""},
		"too far behind":          {key.sign(nil, object{"exp": in(-60)}), "expired"},
		"unsigned, clock ahead":   {unsigned(jwt.MapClaims{"nbf": in(60)}), ""},
		"unsigned, expired":       {unsigned(jwt.MapClaims{"exp": in(0)}), "expired"},
		"local, expired":          {must(v.local.Mint(grant, now.Add(-time.Hour))), "expired"},
		"fraction of a second":    {key.sign(nil, object{"exp": float64(in(10)) + 0.5}), ""},
		"date that overflows":     {key.sign(nil, object{"nbf": 1e300}), "out of range"},
		"claim in another case":   {key.sign(nil, object{"exp": nil, "EXP": in(100)}), "lacks the claim exp"},
		"unrelated claim":         {key.sign(nil, object{"Scope": 7}), ""},
		"issuer in another case":  {key.sign(nil, object{"iss": strings.ToUpper(issuerName)}), "iss"},
		"critical extension":      {key.sign(object{"crit": []string{"x"}, "x": 1}, nil), "crit"},
		"other extension":         {key.sign(object{"x": 1, "typ": "at+jwt"}, nil), ""},
		"id that is not a string": {key.sign(object{"kid": object{}}, nil), "kid"},
		"unknown algorithm":       {key.sign(object{"alg": "None"}, nil), "alg"},
		"none with a signature":   {key.sign(object{"alg": "none"}, nil), untrusted},
		"encrypted":               {key.token() + ".AA.AA", "well-formed"},
		"at the limit":            {strings.Repeat("a", 16<<10), "well-formed"},
		"over the limit":          {strings.Repeat("a", 16<<10+1), "limit of 16 KiB"},
	} {
		t.Run(name, func(t *testing.T) {
			for range 2 { // the second is from memory
				_, err := v.Verify(c.bearer, true, now)
				if c.refusal == "" {
					require.NoError(t, err)
				} else {
					require.ErrorContains(t, err, c.refusal)
				}
			}
		})
	}
}

func TestOnlyLocalTokensNameRegisteredClients(t *testing.T) {
	key := newPair("k")
	v := open(t, Options{JWKS: fileOf(t, setOf(key.jwk()))})
	require.Empty(t, must(v.Verify(key.sign(nil, object{"client_id": "pas"}), false, time.Now())).Client())
	require.Empty(t, must(v.Verify(must(v.local.Mint(grant, time.Now())), false, time.Now())).Client())
}

func TestReload(t *testing.T) {
	old, fresh := newPair("old"), newPair("new")
	o := Options{JWKS: fileOf(t, setOf(old.jwk())), Clients: fileOf(t, register(entry("first", old)))}
	v := open(t, o)
	issued := old.token()
	local := must(v.local.Mint(grant, time.Now()))
	unchanged := func() {
		t.Helper()
		require.NoError(t, check(v, issued))
		require.NoError(t, check(v, local))
		require.NotNil(t, v.Clients().Entitlement("first"))
	}
	require.NoError(t, v.Reload())
	unchanged()

	require.NoError(t, os.WriteFile(o.JWKS, nil, 0o600))
	require.NoError(t, os.WriteFile(o.Clients, []byte("[{"), 0o600))
	require.NoError(t, os.Remove(v.local.path))
	err := v.Reload()
	for _, path := range []string{o.JWKS, o.Clients, v.local.path} {
		require.ErrorContains(t, err, path)
	}
	unchanged()

	require.NoError(t, os.WriteFile(o.JWKS, []byte(setOf(fresh.jwk())), 0o600))
	require.NoError(t, os.WriteFile(o.Clients, []byte(register(entry("second", old))), 0o600))
	require.Error(t, v.Reload(), "the local key is still missing")
	require.ErrorContains(t, check(v, issued), untrusted)
	require.NoError(t, check(v, fresh.token()))
	require.Nil(t, v.Clients().Entitlement("first"))
	require.NotNil(t, v.Clients().Entitlement("second"))

	require.NoError(t, check(v, local))
	replacement := must(OpenKey(filepath.Dir(v.local.path)))
	require.NoError(t, v.Reload())
	require.ErrorContains(t, check(v, local), untrusted)
	require.NoError(t, check(v, must(replacement.Mint(grant, time.Now()))))
	require.NoError(t, check(v, must(v.local.Mint(grant, time.Now()))))
}

func BenchmarkVerify(b *testing.B) {
	v := open(b, Options{})
	now := time.Now()
	bearers := make([]string, 10_000)
	for i := range bearers {
		bearers[i] = must(v.local.Mint(grant, now))
		require.NoError(b, check(v, bearers[i]))
	}
	b.Run("first use", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			must(v.parse(bearers[i%len(bearers)]))
		}
	})
	b.Run("10,000 in turn", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			must(v.Verify(bearers[i%len(bearers)], false, now))
		}
	})
}
