package token

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

const endpoint = "https://raflag.example/oauth2/token"

func entry(id string, key pair) object {
	return object{"client_id": id, "jwks": object{"keys": []any{key.jwk()}}, "scope": "system/*.read", "organisation": "X99997", "system": "9"}
}

func entryAt(id, url string) object {
	return with(entry(id, newPair("")), object{"jwks": nil, "jwks_uri": url})
}

func register(entries ...any) string { return string(must(json.Marshal(entries))) }

func (p pair) assertion(header, claims object) string {
	return p.sign(header, with(object{"iss": "pas", "sub": "pas", "aud": endpoint, "jti": "1", "exp": time.Now().Unix() + 300}, claims))
}

func authenticate(t *testing.T, v *Verifier, assertion string) error {
	t.Helper()
	_, err := v.Clients().Authenticate(t.Context(), assertion, endpoint, time.Now())
	return err
}

const unproven = "no key of that client"

func TestRegister(t *testing.T) {
	good := entry("pas", newPair("k"))
	second := func(changes object) string {
		return register(good, with(with(good, object{"client_id": "epr"}), changes))
	}
	for _, text := range []string{
		"\ufeff" + register(good),
		must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(register(good))),
		second(object{"client_id": strings.Repeat("a", 256), "scope": strings.Repeat("a", 8<<10)}),
		second(object{"scope": " system/Task.c?code=a|b  twiin.notify\tuser/*.cruds "}),
	} {
		require.NotNil(t, open(t, Options{Clients: fileOf(t, text)}).Clients().Entitlement("pas"))
	}
	require.Nil(t, open(t, Options{Clients: fileOf(t, "[]")}).Clients().Entitlement("pas"))
	require.Nil(t, open(t, Options{}).Clients().Entitlement("pas"))

	for _, c := range [][2]string{
		{"", "line 1"}, {"[\n{},\n]", "line 2"}, {`[{"scope":"a",` + "\n" + `"scope":"b"}]`, "line 2: duplicate"},
		{"{}", "JSON array"}, {"null", "JSON array"}, {"[1]", "JSON object"}, {"[null]", "client_id must"},
		{register(good, good), `client 2 ("pas"): an earlier client`},
		{second(object{"organization": "X"}), `client 2 ("epr"): "organization" is not one of`},
		{second(object{"organisation": nil}), "organisation must"},
		{second(object{"system": 999}), "system must be a string"},
		{second(object{"system": "9\n9"}), "system must"},
		{second(object{"client_id": strings.Repeat("a", 257)}), "client_id must"},
		{second(object{"scope": " "}), "scope must"},
		{second(object{"scope": strings.Repeat("a", 8<<10+1)}), "8 KiB"},
		{second(object{"scope": "system/Flag.read,system/List.read"}), "spaces separate"},
		{second(object{"scope": "system/flag.read"}), "system/flag.read"},
		{second(object{"scope": "system/Flag.sr"}), "system/Flag.sr"},
		{second(object{"jwks": nil}), "either jwks or jwks_uri"},
		{second(object{"jwks_uri": "https://keys.invalid"}), "either jwks or jwks_uri"},
		{second(object{"jwks": nil, "jwks_uri": "keys.json"}), "must be a URL"},
		{second(object{"jwks": newPair("k").jwk()}), "jwks: it has no keys"},
		{second(object{"jwks": "keys.json"}), "jwks: it is not a JWK Set"},
	} {
		path := fileOf(t, c[0])
		_, _, err := tryOpen(t, Options{Clients: path})
		require.ErrorContains(t, err, c[1])
		require.ErrorContains(t, err, path)
	}
}

func TestAssertions(t *testing.T) {
	key := newPair("k")
	other := newPair("k")
	now := time.Now().Truncate(time.Second)
	elsewhere := onLoopback(t, setOf(other.jwk()))
	v := open(t, Options{Clients: fileOf(t, register(entry("pas", key), entry("epr", other)))})
	in := func(seconds int64) int64 { return now.Unix() + seconds }
	claiming := func(claims object) string { return key.assertion(nil, claims) }
	for name, c := range map[string]struct{ assertion, refusal string }{
		"clock ahead":          {claiming(object{"iat": in(60), "nbf": in(60), "exp": in(360)}), ""},
		"about to expire":      {claiming(object{"exp": in(1)}), ""},
		"several audiences":    {claiming(object{"aud": []string{"x", endpoint}}), ""},
		"expired":              {claiming(object{"exp": in(0)}), "expired"},
		"lasts too long":       {claiming(object{"exp": in(361)}), "five minutes"},
		"no expiry":            {claiming(object{"exp": nil}), "exp"},
		"not valid yet":        {claiming(object{"nbf": in(61)}), "not valid yet"},
		"issued later":         {claiming(object{"iat": in(61)}), "iat"},
		"no id":                {claiming(object{"jti": nil}), "jti"},
		"another audience":     {claiming(object{"aud": endpoint + "/"}), endpoint},
		"another subject":      {claiming(object{"sub": "epr"}), "iss and sub"},
		"unknown client":       {claiming(object{"iss": "x", "sub": "x"}), unproven},
		"another client's key": {other.assertion(nil, nil), unproven},
		"keys from elsewhere":  {other.assertion(object{"jku": elsewhere.url}, nil), unproven},
		"unregistered jku":     {key.assertion(object{"jku": elsewhere.url}, nil), unproven},
		"none":                 {key.assertion(object{"alg": "none"}, nil), unproven},
		"an access token":      {must(v.local.Mint(grant, now)), unproven},
	} {
		t.Run(name, func(t *testing.T) {
			a, err := v.Clients().Authenticate(t.Context(), c.assertion, endpoint, now)
			if c.refusal != "" {
				require.ErrorContains(t, err, c.refusal)
				return
			}
			require.NoError(t, err)
			_, err = v.Clients().Authenticate(t.Context(), c.assertion, endpoint, a.Forget.Add(-skew))
			require.ErrorContains(t, err, "expired", "by the time that any server forgets it")
		})
	}
	require.Zero(t, elsewhere.fetches.Load())
	require.ErrorContains(t, check(v, claiming(nil)), untrusted, "an assertion is no access token")
}

func TestLimitOfGrantedScopes(t *testing.T) {
	key := newPair("k")
	longest := strings.Repeat("a", 256)
	v := open(t, Options{Clients: fileOf(t, register(with(entry(longest, key), object{"organisation": longest, "system": longest})))})
	a := must(v.Clients().Authenticate(t.Context(), key.assertion(nil, object{"iss": longest, "sub": longest}), endpoint, time.Now()))
	of := func(length int) string { return "system/" + strings.Repeat("A", length-len("system/.read")) + ".read" }

	bearer, _, err := a.Mint(of(8<<10), time.Now())
	require.NoError(t, err)
	require.Equal(t, longest, must(v.Verify(bearer, false, time.Now())).Client())
	_, _, err = a.Mint(of(8<<10+1), time.Now())
	require.ErrorIs(t, err, ErrScope)
}
