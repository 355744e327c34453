package token

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheScopeToKnowOfARecord(t *testing.T) {
	const exists = "user/Flag.exists"
	holding := func(scope string) *Token { return &Token{Origin: Local, Claims: Claims{Scope: scope}} }
	for scope, allowed := range map[string]bool{
		exists: true, "system/Flag.exists": true, "user/Flag.read": true, "user/*.read": true, "system/*.read": true, "system/Flag.rs": true,
		"user/Flag.write": false, "user/Condition.read": false, "user/Condition.exists": false, "system/*.write": false, "": false,
	} {
		require.Equal(t, allowed, holding(scope).Allows(exists), scope)
		require.Equal(t, allowed, len(narrow([]string{exists}, strings.Fields(scope))) == 1, scope)
	}
	for interaction := range interactions {
		for _, scope := range []string{"user/Flag.read", "user/Flag.write", "system/*.read", "patient/*.read"} {
			require.False(t, holding(exists+" system/*.exists").AllowsInteraction(scope, interaction, "Flag"), "%s for %s", scope, interaction)
		}
	}
	require.Empty(t, narrow([]string{"user/Flag.read"}, []string{exists}))
	open(t, Options{Clients: fileOf(t, register(with(entry("pas", newPair("k")), object{"scope": exists})))})
}
