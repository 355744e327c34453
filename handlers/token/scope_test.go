package token

import (
	"flag"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func signedIn(scope string) *Token {
	return &Token{Origin: Local, Claims: Claims{Scope: scope, ClientID: "pas"}}
}

func TestAllows(t *testing.T) {
	from := func(origin Origin) func(string) *Token {
		return func(scope string) *Token { return &Token{Origin: origin, Claims: Claims{Scope: scope}} }
	}
	local, issued, unsigned := from(Local), from(Issued), from(Unsigned)
	requesting := &Token{Origin: Unsigned, Claims: Claims{RequestedScope: "patient/*.read user/Flag.read"}}

	// A need is a scope, and then perhaps an interaction and a type.
	for _, c := range []struct {
		token           *Token
		allows, refuses string
	}{
		{unsigned("user/Flag.read"), "user/Flag.read, user/Flag.rs", "user/List.read, user/Flag.write, user/*.read, system/Flag.read"},
		{unsigned("user/*.*"), "user/Flag.read, user/List.write", "system/*.read search-type Task, patient/*.read"},
		{unsigned("user/Condition user/Flag"), "user/Condition.read", "user/Condition.write, user/Flag.read"},
		{unsigned("system/*.* system/Flag.read"), "", "user/Flag.read, system/Flag.read, patient/*.read read Patient"},
		{requesting, "patient/*.read", "patient/*.write, user/Flag.read"},
		{issued("user/*.read patient/*.read"), "user/Flag.read", "patient/*.read read Patient"},
		{local("user/*.read patient/*.write"), "patient/*.read, organization/slot.read, patient/*.write", "patient/appointment.write"},
		{issued("system/*.read"), "system/*.read, system/Flag.read, user/Flag.read, patient/*.read", "user/Flag.write, system/*.write"},
		{issued("system/Flag.write"), "user/Flag.write", "user/Flag.read, user/List.write, system/*.write create Flag"},
		{local("system/*.write"), "system/*.write", "user/Flag.write, patient/*.write create Appointment, system/Task.write"},
		{issued("system/*.cruds"), "system/*.write, user/Flag.read", "user/Flag.write create Flag"},
		{signedIn("system/*.write"), "system/*.write, user/Flag.write, patient/*.write create Appointment", "user/Flag.read"},
		{signedIn("system/Flag.rs"), "user/Flag.read, system/*.read history-type Flag", "system/*.read history-system, system/*.read $export Flag, user/List.read read Flag"},
		{signedIn("system/Slot.read"), "organization/slot.read search-type Slot", "patient/*.read read Patient, organization/*.read"},
		{signedIn("system/Flag.r"), "user/Flag.read read Flag, user/Flag.read history-instance Flag", "user/Flag.read, user/Flag.read search-type Flag"},
		{signedIn("system/Flag.cr"), "user/Flag.write create Flag", "user/Flag.write, user/Flag.write update Flag, user/Flag.write delete Flag, user/Flag.read create Flag"},
		{signedIn("system/Flag.r system/*.s"), "user/Flag.read", "user/List.read"},
		{signedIn("system/Flag.sr system/Flag.rrs system/Flag.rs?status=active system/Flag. system/Flag.reads patient/Flag.rs"), "", "user/Flag.read read Flag"},
		{signedIn("notify system/Task.c?code=a"), "notify, system/Task.c?code=a", "notif, system/Task.c"},
	} {
		for needs, want := range map[string]bool{c.allows: true, c.refuses: false} {
			for need := range strings.SplitSeq(needs, ", ") {
				if need != "" {
					part := append(strings.Fields(need), "", "")
					require.Equal(t, want, c.token.AllowsInteraction(part[0], part[1], part[2]), "%q for %q", c.token.Scope, need)
				}
			}
		}
	}
}

func TestNarrow(t *testing.T) {
	for _, c := range [][3]string{ // asked, allowed, granted
		{"system/Flag.read system/Flag.read system/List.write", "system/*.read", "system/Flag.read"},
		{"system/*.read", "system/Flag.* system/List.rs user/Consent.read", "system/Flag.read system/List.read"},
		{"system/*.cruds", "system/Flag.read system/*.c", "system/Flag.rs system/*.c"},
		{"system/Flag.*", "system/Flag.cr", "system/Flag.cr"},
		{"system/Flag.read", "system/Flag.r system/*.s", "system/Flag.read"},
		{"system/Flag.c", "system/Flag.write", "system/Flag.c"},
		{"user/Flag.read", "system/Flag.read", "user/Flag.read"},
		{"system/Flag.read", "user/*.read", ""},
		{"system/Flag.rs?status=active openid patient/Flag.read", "system/*.* patient/*.read", ""},
		{"system/Task.c notify", "system/Task.c?code=a notify", "notify"},
		{"system/Patient.write system/Patient.*", "system/*.write", ""},
		{"system/Patient.write", "system/Patient.write", "system/Patient.write"},
	} {
		require.Equal(t, c[2], strings.Join(narrow(strings.Fields(c[0]), strings.Fields(c[1])), " "), c)
	}
}

func TestNarrowGivesWhatIsBothAskedAndAllowed(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		require.NoError(t, flag.Set("rapid.seed", "1"))
	}
	one := rapid.StringMatching(`system/(\*|Flag|List)\.(read|write|\*|c?r?u?d?s?)|user/(\*|Flag)\.(read|c?u?s?)`)
	rapid.Check(t, func(t *rapid.T) {
		asked, allowed := rapid.SliceOfN(one, 1, 3).Draw(t, "asked"), rapid.SliceOfN(one, 1, 3).Draw(t, "allowed")
		may := func(scopes []string, need string) bool { return signedIn(strings.Join(scopes, " ")).Allows(need) }
		granted := narrow(asked, allowed)
		for _, target := range []string{"system/*.", "system/Flag.", "system/List.", "user/*.", "user/Flag.", "user/Consent."} {
			for _, letter := range letters {
				need := target + string(letter)
				if strings.HasPrefix(need, "user/") && !may(granted, need) {
					continue // a system scope that is asked for is not turned into a user's
				}
				require.Equal(t, may(asked, need) && may(allowed, need), may(granted, need), "%s with %v", need, granted)
			}
		}
	})
}

func TestOnlyASignedTokenThatNamesItMayMerge(t *testing.T) {
	require.True(t, signedIn(mergeScope).Allows(mergeScope))
	require.False(t, signedIn("system/*.* system/Patient.cruds").Allows(mergeScope))
	unsigned := signedIn(mergeScope)
	unsigned.Origin = Unsigned
	require.False(t, unsigned.Allows(mergeScope))
}
