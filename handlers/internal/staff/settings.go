package staff

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Settings are the file that --staff names. docs/guides/staff-sign-in.md explains them.
type Settings struct {
	Issuer   string `json:"issuer"`
	ClientID string `json:"client_id"`

	ClientSecret string `json:"client_secret"`
	PrivateKey   string `json:"private_key"` // a file's path
	KeyID        string `json:"key_id"`
	Algorithm    string `json:"algorithm"`

	Scope     string `json:"scope"`
	ACRValues string `json:"acr_values"`
	UserInfo  bool   `json:"userinfo"`

	Policy

	key *clientKey // nil if the client has a secret
	// edition changes when the provider or the policy does. A sign-in counts only under
	// the edition that made it, so that nobody keeps a level that the operator took away.
	edition string
}

// A Policy says what to make of the provider's claims.
type Policy struct {
	Claims       claimNames    `json:"claims"`
	Organisation string        `json:"organisation"`
	System       string        `json:"system"`
	SelectedRole *selectedRole `json:"selected_role"`
	// Require holds what everyone must meet, all of it, to get any level.
	Require conditions `json:"require"`
	// Levels holds for each level the conditions of which any one gives it.
	Levels map[level]conditions `json:"levels"`
}

// claimNames say which claim gives each fact about a person.
type claimNames struct {
	User         string `json:"user"`
	Name         string `json:"name"`
	Organisation string `json:"organisation"`
	JobRole      string `json:"job_role"`
}

// selectedRole is for a provider that lists all of a person's roles, and says which
// they are working in now.
type selectedRole struct {
	List     string `json:"list"`      // the claim that lists the roles
	ID       string `json:"id"`        // the member of a role that is its id
	ChosenBy string `json:"chosen_by"` // the claim that has the id of the chosen one
}

// ReadSettings reads and checks the file. It does not call the provider, since the
// APIs must be able to start while that is down.
func ReadSettings(path string) (*Settings, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	s := &Settings{}
	if err := s.load(text, filepath.Dir(path)); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// readText follows a byte-order mark, such as Windows' tools write.
func readText(path string) ([]byte, error) {
	text, err := os.ReadFile(path) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, err
	}
	text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	return text, err
}

func (s *Settings) load(text []byte, folder string) error {
	// A member that is ignored could be a restriction that the operator relies on.
	if err := json.Unmarshal(text, s, json.RejectUnknownMembers(true)); err != nil {
		return explain(err, text)
	}
	if err := cmp.Or(s.checkClient(), s.check()); err != nil {
		return err
	}
	s.Scope = cmp.Or(s.Scope, "openid profile")
	if !slices.Contains(strings.Fields(s.Scope), oidc.ScopeOpenID) {
		return errors.New("scope must include openid; spaces separate scopes")
	}
	described, err := json.Marshal([]any{s.Issuer, s.ClientID, s.Policy}, json.Deterministic(true))
	if err != nil {
		return err
	}
	sum := sha256.Sum256(described)
	s.edition = hex.EncodeToString(sum[:8])

	if s.PrivateKey == "" {
		return nil
	}
	if !filepath.IsAbs(s.PrivateKey) {
		s.PrivateKey = filepath.Join(folder, s.PrivateKey)
	}
	s.key, err = readClientKey(s.PrivateKey, s.KeyID, s.Algorithm)
	return err
}

// explain names the place of an error in the file. It quotes no value, since one is a secret.
func explain(err error, text []byte) error {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(int(offset), len(text))], []byte("\n")) }
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Errorf("line %d: %w", line(syntax.ByteOffset), syntax.Err)
	}
	wrong, ok := errors.AsType[*json.SemanticError](err)
	if !ok || wrong.JSONPointer == "" {
		return errors.New("it must be a JSON object")
	}
	member := strings.Join(slices.Collect(wrong.JSONPointer.Tokens()), ".")
	if errors.Is(err, json.ErrUnknownName) {
		return fmt.Errorf("line %d: %.80q is not a setting", line(wrong.ByteOffset), member)
	}
	kind := cmp.Or(map[string]string{"string": "a string", "bool": "true or false", "slice": "a list of strings"}[wrong.GoType.Kind().String()], "an object")
	return fmt.Errorf("line %d: %.80q must be %s", line(wrong.ByteOffset), member, kind)
}

func (s *Settings) checkClient() error {
	switch {
	case !isProtected(s.Issuer):
		return fmt.Errorf("issuer must be an HTTPS URL, or HTTP on this host, not %.100q", s.Issuer)
	case strings.Contains(s.Issuer, "/.well-known/"):
		return errors.New("issuer must be given without /.well-known/openid-configuration")
	case s.ClientID == "":
		return errors.New("client_id is needed")
	case (s.ClientSecret == "") == (s.PrivateKey == ""):
		return errors.New("it needs either client_secret or private_key")
	case s.PrivateKey == "" && s.KeyID+s.Algorithm != "":
		return errors.New("key_id and algorithm go with private_key")
	}
	return nil
}

// isProtected reports whether a URL is safe to send a secret to.
func isProtected(address string) bool {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return false
	}
	local := u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback()
	return u.Scheme == "https" || u.Scheme == "http" && local
}

func (p *Policy) check() error {
	role := p.SelectedRole
	switch {
	case !isIdentifier(p.System):
		return errors.New("system is needed: the ASID or other name under which the history records this page, in up to 256 bytes of plain text")
	case (p.Organisation == "") == (p.Claims.Organisation == ""):
		return errors.New("it needs either organisation, which is an ODS code for everyone, or claims.organisation")
	case p.Organisation != "" && !isIdentifier(p.Organisation):
		return errors.New("organisation must be up to 256 bytes of plain text")
	case role != nil && (role.List == "" || role.ID == "" || role.ChosenBy == ""):
		return errors.New("selected_role needs list, id and chosen_by")
	case len(p.Levels) == 0:
		return errors.New(`levels is needed, as in {"read": {"roles": ["nurse"]}}`)
	}
	for _, name := range slices.Sorted(maps.Keys(p.Levels)) {
		if name.scope() == "" {
			return fmt.Errorf("levels has %.40q, which is not one of exists, read and write", name)
		}
		if len(p.Levels[name]) == 0 {
			return fmt.Errorf("levels.%s must name a claim, and the values that give the level", name)
		}
		if err := p.Levels[name].check(); err != nil {
			return fmt.Errorf("levels.%s: %w", name, err)
		}
	}
	if err := p.Require.check(); err != nil {
		return fmt.Errorf("require: %w", err)
	}
	return nil
}
