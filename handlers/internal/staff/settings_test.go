package staff

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"raflag/internal/stafftest"
)

func TestSettingsThatAreRefused(t *testing.T) {
	p := stafftest.Start(t)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	roles := func(values any) object { return object{"read": object{"roles": values}} }
	for cause, change := range map[string]object{
		"issuer must be an HTTPS URL":           {"issuer": "http://login.example.org"},
		"without /.well-known":                  {"issuer": "https://login.example.org/.well-known/openid-configuration"},
		"client_id is needed":                   {"client_id": nil},
		"either client_secret or private_key":   {"private_key": "key.pem"},
		"go with private_key":                   {"algorithm": "RS512"},
		"missing.pem":                           {"client_secret": nil, "private_key": "missing.pem"},
		"unencrypted PEM private key":           {"client_secret": nil, "private_key": "staff.json"},
		"one of ES256":                          {"client_secret": nil, "private_key": keyFile(t, key), "algorithm": "HS256"},
		"must include openid":                   {"scope": "openid,profile"},
		"system is needed":                      {"system": nil},
		`"system" must be a string`:             {"system": 999},
		"either organisation":                   {"organisation": nil},
		`"organization" is not a setting`:       {"organization": "X99999"},
		`"claims.role" is not a setting`:        {"claims": object{"role": "r"}},
		`"userinfo" must be true or false`:      {"userinfo": "yes"},
		"selected_role needs":                   {"selected_role": object{"list": "roles"}},
		"levels is needed":                      {"levels": nil},
		`"admin", which is not one of`:          {"levels": object{"admin": object{"roles": []string{"a"}}}},
		"levels.read must name a claim":         {"levels": object{"read": object{}}},
		`"levels.read.roles" must be a list`:    {"levels": roles("nurse")},
		`levels.read: the claim "roles" needs`:  {"levels": roles([]string{""})},
		`require: the claim "acr" needs a list`: {"require": object{"acr": []string{}}},
	} {
		path := p.File(change)
		_, err := ReadSettings(path)
		require.ErrorContains(t, err, cause)
		require.ErrorContains(t, err, path)
		require.NotContains(t, err.Error(), stafftest.Secret)
	}

	path := filepath.Join(t.TempDir(), "staff.json")
	for text, cause := range map[string]string{"": "line 1", "{\n,}": "line 2", "[]": "JSON object", "null": "issuer", `{"scope":"a","scope":"b"}`: "duplicate"} {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := ReadSettings(path)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestSettingsFromWindows(t *testing.T) {
	path := stafftest.Start(t).File()
	plain, err := os.ReadFile(path)
	require.NoError(t, err)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(plain)
	require.NoError(t, err)
	for _, text := range [][]byte{append([]byte("\ufeff"), plain...), wide} {
		require.NoError(t, os.WriteFile(path, text, 0o600))
		s, err := ReadSettings(path)
		require.NoError(t, err)
		require.Equal(t, stafftest.Secret, s.ClientSecret)
	}
}

func claimsOf(t *testing.T, text string) (c claims) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &c))
	return c
}

func TestClaimsByPath(t *testing.T) {
	c := claimsOf(t, `{"a": {"b": ["x", 3, true, null, {}]}, "https://example.org/roles": "y", "app.v1": {"roles": ["z"]}, "n": 999000000011}`)
	for path, want := range map[string][]string{
		"a.b": {"x", "3", "true"}, "https://example.org/roles": {"y"}, "app.v1.roles": {"z"}, "n": {"999000000011"},
		"a": nil, "a.b.c": nil, "A.b": nil, "": nil, "n.": nil,
	} {
		require.Equal(t, want, c.values(path), path)
	}
}

func TestOnlyTheSelectedRoleCounts(t *testing.T) {
	policy := Policy{
		Claims:       claimNames{Organisation: "selected_role.org", JobRole: "selected_role.job"},
		SelectedRole: &selectedRole{List: "roles", ID: "id", ChosenBy: "chosen"},
		Require:      conditions{"selected_role.org": {"X99999"}, "assurance": {"3"}},
		Levels:       map[level]conditions{write: {"selected_role.may": {"edit"}}, read: {"selected_role.may": {"see"}, "selected_role.job": {"S1:G1:R1"}}},
	}
	const (
		editor   = `{"id": "1", "org": "X99999", "job": "S1:G1:R2", "may": ["edit"]}`
		nurse    = `{"id": "2", "org": "X99999", "job": "S1:G1:R1"}`
		outsider = `{"id": "3", "org": "X99998", "may": ["edit"]}`
		all      = `"roles": [` + editor + `,` + nurse + `,` + outsider + `]`
	)
	for members, want := range map[string]person{
		`"assurance": 3, "chosen": "1", ` + all:                                      {Organisation: "X99999", JobRole: "R2", Level: write},
		`"assurance": "3", "chosen": "2", ` + all:                                    {Organisation: "X99999", JobRole: "R1", Level: read},
		`"assurance": 3, "roles": [` + nurse + `]`:                                   {Organisation: "X99999", JobRole: "R1", Level: read},
		`"assurance": 2, "chosen": "1", ` + all:                                      {Organisation: "X99999", JobRole: "R2"},
		`"assurance": 3, "chosen": "3", ` + all:                                      {Organisation: "X99998"},
		`"assurance": 3, ` + all:                                                     {},
		`"assurance": 3, "chosen": "4", "roles": [` + editor + `]`:                   {},
		`"assurance": 3, "selected_role": ` + editor:                                 {},
		`"assurance": 3, "selected_role.org": "X99999", "selected_role.may": "edit"`: {},
	} {
		who, err := policy.person(claimsOf(t, `{"sub": "ada", `+members+`}`))
		require.NoError(t, err)
		want.User, want.Name = "ada", "ada"
		require.Equal(t, want, who, members)
	}

	policy.Require = nil
	_, err := policy.person(claimsOf(t, `{"sub": "ada", "roles": [{"may": ["see"]}]}`))
	require.ErrorContains(t, err, "selected_role.org must give the organisation")
}
