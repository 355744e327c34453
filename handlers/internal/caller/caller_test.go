package caller_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/caller"
	"raflag/handlers/token"
	"raflag/rules"
)

func TestWhoIsTheSameCaller(t *testing.T) {
	of := func(origin token.Origin, client, user string) caller.ID {
		holder := &token.Token{Origin: origin, Claims: token.Claims{ClientID: client}}
		return caller.Of(holder, rules.Actor{User: user, Organisation: "X99999", System: "999000000000"})
	}
	for name, c := range map[string]struct {
		a, b caller.ID
		same bool
	}{
		"one user's two tokens":            {of(token.Local, "", "1"), of(token.Local, "", "1"), true},
		"two users":                        {of(token.Local, "", "1"), of(token.Local, "", "2"), false},
		"a client's two users":             {of(token.Local, "ward", "1"), of(token.Local, "ward", "2"), true},
		"two clients":                      {of(token.Local, "ward", "1"), of(token.Local, "clinic", "1"), false},
		"a client, and its user's token":   {of(token.Local, "ward", "1"), of(token.Local, "", "1"), false},
		"an issuer that names our user":    {of(token.Local, "", "1"), of(token.Issued, "", "1"), false},
		"an issuer that names our client":  {of(token.Local, "ward", "1"), of(token.Issued, "ward", "1"), false},
		"an issuer's two tokens, one user": {of(token.Issued, "", "1"), of(token.Issued, "", "1"), true},
	} {
		require.Equal(t, c.same, c.a.Is(c.b), name)
		require.Equal(t, c.same, c.b.Is(c.a), name)
	}
}
