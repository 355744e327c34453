package rules

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/schemas"
)

// Term returns the index term for a search parameter's value.
func Term(name, value string) string { return name + "=" + value }

// Values returns the values of the terms that have a name.
func (index Index) Values(name string) []string {
	var values []string
	for _, term := range index.Terms {
		if value, ok := strings.CutPrefix(term, name+"="); ok {
			values = append(values, value)
		}
	}
	return values
}

// A Find selects current resources by their index.
type Find struct {
	Type     string
	Terms    []string  // any one of them
	From, To time.Time // inclusive bounds on Index.Start; zero for none
}

// A Source reads current resources for a search. It is how rules that follow
// references stay free of I/O.
type Source interface {
	// Get leaves out the resources that do not exist.
	Get(refs ...schemas.Ref) ([]*Item, error)
	// Find gives results in order of Index.Start.
	Find(Find) ([]*Item, error)
}

// A Token is a code or an identifier, as a search writes one: "system|value",
// "|value" for no system, or "value" for any.
type Token struct {
	System, Value string
	AnySystem     bool
}

var (
	unescapeToken = strings.NewReplacer(`\\`, `\`, `\|`, `|`, `\,`, `,`, `\$`, `$`)
	escapeToken   = strings.NewReplacer(`\`, `\\`, `|`, `\|`)
)

// ParseTokens reads a search value: tokens separated by commas, in which a
// backslash escapes a separator.
func ParseTokens(value string) []Token {
	var tokens []Token
	next, from := Token{AnySystem: true}, 0
	for i := 0; i <= len(value); i++ {
		switch {
		case i == len(value) || value[i] == ',':
			next.Value = unescapeToken.Replace(value[from:i])
			tokens = append(tokens, next)
			next = Token{AnySystem: true}
			from = i + 1
		case value[i] == '|' && next.AnySystem:
			next = Token{System: unescapeToken.Replace(value[from:i])}
			from = i + 1
		case value[i] == '\\' && i+1 < len(value):
			i++
		}
	}
	return tokens
}

// IdentifierToken returns an Identifier as a token.
func IdentifierToken(identifier *schemas.Element) Token {
	return Token{System: identifier.Text("system"), Value: identifier.Text("value")}
}

// Matches reports whether the token selects another, exact one.
func (t Token) Matches(exact Token) bool {
	return t.Value == exact.Value && (t.AnySystem || t.System == exact.System)
}

func (t Token) String() string {
	if t.AnySystem {
		return escapeToken.Replace(t.Value)
	}
	return escapeToken.Replace(t.System) + "|" + escapeToken.Replace(t.Value)
}

// One returns the value of a parameter that may be given once, or "".
func One(query url.Values, name string) (string, error) {
	switch values := query[name]; {
	case len(values) == 0:
		return "", nil
	case slices.ContainsFunc(values, func(v string) bool { return v != values[0] }):
		return "", Refuse(BadParameter, "the parameter %s may be given only once", name)
	case values[0] == "":
		return "", Refuse(BadParameter, "the parameter %s has no value", name)
	default:
		return values[0], nil
	}
}

// OneToken returns the token in a parameter that must be given once.
func OneToken(query url.Values, name string) (Token, error) {
	value, err := One(query, name)
	if err != nil {
		return Token{}, err
	}
	if value == "" {
		return Token{}, Refuse(MissingParameter, "the parameter %s is required", name)
	}
	tokens := ParseTokens(value)
	if len(tokens) > 1 || tokens[0].Value == "" {
		return Token{}, Refuse(BadParameter, "the parameter %s must be one system|value, not %s", name, schemas.Quote(value))
	}
	return tokens[0], nil
}

// Codes returns those of the known codes that a parameter selects: all of them
// if it is absent.
func Codes(query url.Values, name string, known ...string) ([]string, error) {
	selected := slices.Clone(known)
	for _, value := range query[name] {
		var listed []string
		for _, token := range ParseTokens(value) {
			if !slices.Contains(known, token.Value) {
				return nil, Refuse(BadParameter, "the parameter %s must be one of %s, not %s",
					name, strings.Join(known, ", "), schemas.Quote(token.Value))
			}
			listed = append(listed, token.Value)
		}
		selected = slices.DeleteFunc(selected, func(code string) bool { return !slices.Contains(listed, code) })
	}
	return selected, nil
}
