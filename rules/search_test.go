package rules_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/internal/rulestest"
)

func TestParseTokens(t *testing.T) {
	for value, want := range map[string][]rules.Token{
		`a`:          {{Value: "a", AnySystem: true}},
		`|a`:         {{Value: "a"}},
		`s|a|b`:      {{System: "s", Value: "a|b"}},
		`s|a,b`:      {{System: "s", Value: "a"}, {Value: "b", AnySystem: true}},
		`s\|t|a\,\\`: {{System: "s|t", Value: `a,\`}},
	} {
		require.Equal(t, want, rules.ParseTokens(value), value)
	}

	exact := rules.Token{System: "s", Value: "a"}
	for value, want := range map[string]bool{"a": true, "s|a": true, "|a": false, "t|a": false, "s|b": false} {
		require.Equal(t, want, rules.ParseTokens(value)[0].Matches(exact), value)
	}
}

func TestOneToken(t *testing.T) {
	token, err := rules.OneToken(rulestest.Query(t, "p=s|a&p=s|a"), "p")
	require.NoError(t, err)
	require.Equal(t, "s|a", token.String())

	_, err = rules.OneToken(nil, "p")
	rulestest.Refused(t, err, rules.MissingParameter, "p is required")
	for query, words := range map[string]string{"p=": "no value", "p=a&p=b": "only once", "p=a,b": "one system|value", "p=s|": "one system|value"} {
		_, err := rules.OneToken(rulestest.Query(t, query), "p")
		rulestest.Refused(t, err, rules.BadParameter, words)
	}
}

func TestCodes(t *testing.T) {
	for query, want := range map[string][]string{"": {"a", "b", "c"}, "p=c,a": {"a", "c"}, "p=a,b&p=b,c": {"b"}, "p=a&p=b": {}} {
		codes, err := rules.Codes(rulestest.Query(t, query), "p", "a", "b", "c")
		require.NoError(t, err)
		require.Equal(t, want, codes, query)
	}
	_, err := rules.Codes(rulestest.Query(t, "p=a,d"), "p", "a", "b")
	rulestest.Refused(t, err, rules.BadParameter, `one of a, b, not "d"`)
}
