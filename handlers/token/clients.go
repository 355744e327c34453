package token

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const (
	maxNameLength = 256
	// maxScopeLength keeps a client's token under maxLength.
	maxScopeLength = 8 << 10
)

// Clients is the register of the systems that may sign in. It follows
// [Verifier.Reload].
type Clients struct {
	path string
	key  *Key
	log  *slog.Logger
	byID atomic.Pointer[map[string]*client]
}

// A client is one entry of the register.
type client struct {
	ID           string         `json:"client_id"`
	JWKS         jsontext.Value `json:"jwks"`
	JWKSURI      string         `json:"jwks_uri"`
	Scope        string         `json:"scope"`
	Organisation string         `json:"organisation"`
	System       string         `json:"system"`

	keys *keySet
}

// Entitlement returns a token with all the scopes that a client could be given
// now, or nil if it is not registered. A nil register has no clients.
func (c *Clients) Entitlement(id string) *Token {
	entry := c.find(id)
	if entry == nil {
		return nil
	}
	return &Token{Origin: Local, Claims: Claims{ClientID: id, Scope: entry.Scope}}
}

func (c *Clients) find(id string) *client {
	if c == nil || c.byID.Load() == nil {
		return nil
	}
	return (*c.byID.Load())[id]
}

// reload takes the whole file or none of it.
func (c *Clients) reload() error {
	byID, err := c.read()
	if err != nil {
		return fmt.Errorf("read the clients in %s: %w", c.path, err)
	}
	for _, entry := range byID {
		entry.keys.expire()
	}
	c.byID.Store(&byID)
	c.log.Info("read the clients", "from", c.path, "count", len(byID))
	return nil
}

func (c *Clients) read() (map[string]*client, error) {
	text, err := readText(c.path)
	if err != nil {
		return nil, err
	}
	var entries []jsontext.Value
	err = json.Unmarshal(text, &entries)
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return nil, fmt.Errorf("line %d: %w", 1+bytes.Count(text[:min(int(syntax.ByteOffset), len(text))], []byte("\n")), syntax.Err)
	}
	if err != nil || entries == nil {
		return nil, errors.New("it must be a JSON array, with an object for each client")
	}

	byID := make(map[string]*client, len(entries))
	for i, text := range entries {
		entry := &client{}
		err := entry.parse(text)
		if err == nil {
			err = c.openKeys(entry)
		}
		if err == nil && byID[entry.ID] != nil {
			err = errors.New("an earlier client has this client_id")
		}
		if err != nil {
			return nil, fmt.Errorf("client %d (%.60q): %w", i+1, entry.ID, err)
		}
		byID[entry.ID] = entry
	}
	return byID, nil
}

func (c *client) parse(text []byte) error {
	// Unknown members are refused. One could be a misspelt restriction that the
	// operator is relying on.
	err := json.Unmarshal(text, c, json.RejectUnknownMembers(true))
	if invalid, ok := errors.AsType[*json.SemanticError](err); ok {
		switch member := invalid.JSONPointer.LastToken(); {
		case errors.Is(err, json.ErrUnknownName):
			return fmt.Errorf("%q is not one of client_id, jwks, jwks_uri, scope, organisation and system", member)
		case member != "":
			return fmt.Errorf("%s must be a string", member)
		}
	}
	if err != nil {
		return errors.New("it must be a JSON object")
	}

	for _, member := range [][2]string{{"client_id", c.ID}, {"organisation", c.Organisation}, {"system", c.System}} {
		if value := member[1]; value == "" || len(value) > maxNameLength || !isPrintable(value) || value != strings.TrimSpace(value) {
			return fmt.Errorf("%s must be 1 to %d printable ASCII characters, with no space at either end", member[0], maxNameLength)
		}
	}
	scopes := strings.Fields(c.Scope)
	c.Scope = strings.Join(scopes, " ")
	if c.Scope == "" || len(c.Scope) > maxScopeLength {
		return fmt.Errorf("scope must list what the client may do, such as system/Flag.read, in %d KiB at most", maxScopeLength>>10)
	}
	for _, text := range scopes {
		// Only SMART's scopes are checked for their form. Any other word is
		// accepted, because it may be the scope that --twiin-scope names.
		name, _, _ := strings.Cut(text, "?")
		s, ok := parseScope(name)
		if !isPrintable(text) || strings.ContainsAny(text, `"\`) || s.isSMART() && (!ok || s.resourceType[0] > 'Z') {
			return fmt.Errorf("the scope %.60q is not like system/Flag.read or system/Flag.rs; spaces separate scopes", text)
		}
	}
	return nil
}

func isPrintable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' })
}

// openKeys fetches nothing: one client's outage must not stop the server.
func (c *Clients) openKeys(entry *client) error {
	inline := len(entry.JWKS) > 0 && entry.JWKS.Kind() != 'n'
	entry.keys = newKeySet(entry.JWKSURI, "", c.log.With("client", entry.ID))
	entry.keys.ofClient = true
	switch old := c.find(entry.ID); {
	case inline == (entry.JWKSURI != ""):
		return errors.New("it needs either jwks or jwks_uri")
	case inline:
		document, err := parseKeyDocument(entry.JWKS)
		if err != nil {
			return fmt.Errorf("jwks: %w", err)
		}
		list, err := document.list(len(document.Keys) == 0) // an empty set withdraws the keys, but a set of bad ones is a mistake
		if err != nil {
			return fmt.Errorf("jwks: %w", err)
		}
		entry.keys.current.Store(list)
	case !isURL(entry.JWKSURI):
		return fmt.Errorf("jwks_uri must be a URL, not %.100q", entry.JWKSURI)
	case old != nil && old.JWKSURI == entry.JWKSURI:
		// Keep the keys already fetched, in case the URL is down just now.
		entry.keys = old.keys
	}
	return nil
}
