package twiin_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/internal/rulestest"
	"raflag/rules/twiin"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

var senderA, senderB = rules.Actor{Organisation: "X1", System: "a"}, rules.Actor{System: "https://b.example/client"}

type gateway struct {
	*rulestest.Store
	t *testing.T
}

func (g gateway) notify(sender rules.Actor, task *schemas.Element) *rules.Item {
	g.t.Helper()
	g.Actor = sender
	g.Now = g.Now.Add(time.Minute)
	it, err := g.Commit(twiin.Notify(sender, task))
	require.NoError(g.t, err)
	return it
}

func (g gateway) cancel(sender rules.Actor, identifier string, task *schemas.Element) (*rules.Item, error) {
	g.t.Helper()
	g.Actor = sender
	g.Now = g.Now.Add(time.Minute)
	return g.Commit(twiin.Cancel(sender, rulestest.Query(g.t, "identifier="+identifier), rules.IfMatch{}, task))
}

func TestCancel(t *testing.T) {
	g := gateway{rulestest.NewStore(), t}
	sent := g.notify(senderA, synthetic.Notification("urn:s", "1"))

	other, err := g.cancel(senderB, "urn:s|1", synthetic.Cancellation("urn:s", "1").Set("id", sent.ID))
	require.NoError(t, err)
	require.NotEqual(t, sent.ID, other.ID)
	require.Equal(t, "requested", g.Item(sent.Ref).Status, "a sender reaches only its own")
	require.Equal(t, other, g.notify(senderB, synthetic.Notification("urn:s", "1")), "a late notification stays cancelled")

	for range 2 {
		it, err := g.cancel(senderA, "1", synthetic.Cancellation("urn:s", "1").Set("id", "the-senders-own"))
		require.NoError(t, err)
		require.Equal(t, []any{sent.ID, 2, "cancelled"}, []any{it.ID, it.Version, it.Status})
		require.Len(t, it.JSON, len(sent.JSON), "a cancellation takes no more room")
	}

	g.notify(senderA, synthetic.Notification("urn:t", "1"))
	_, err = g.cancel(senderA, "1", synthetic.Cancellation("urn:s", "1"))
	rulestest.Refused(t, err, rules.Ambiguous, "2 Tasks")
	_, err = g.cancel(senderA, "2", synthetic.Cancellation("urn:s", "1"))
	rulestest.Refused(t, err, rules.NotAllowed, "Task.identifier")
}

func TestViewNamesOnlyTheTrueSender(t *testing.T) {
	forged := synthetic.Notification("urn:s", "1").Put("contained", schemas.New("Organization").Set("id", "o").Set("meta.tag.system", twiin.SenderSystem))
	forged.Ensure("meta").Add("tag").Set("system", "urn:other").Set("code", "kept")
	forged.Get("meta").Add("tag").Set("system", twiin.SenderSystem).Set("code", "a@X1")
	forged.Get("meta").Add("security").Set("system", strings.ToUpper(twiin.SenderSystem)).Set("code", "a@X1")

	g := gateway{rulestest.NewStore(), t}
	written := g.notify(senderB, forged)
	require.NotContains(t, strings.ToLower(string(written.JSON)), twiin.SenderSystem)

	storedForged := &rules.Item{Actor: senderB, JSON: forged.AppendJSON(nil)}
	for _, it := range []*rules.Item{written, storedForged} {
		task, err := twiin.View(it)
		require.NoError(t, err)
		require.NoError(t, schemas.Validate(task))
		require.JSONEq(t, `{"tag":[{"system":"urn:other","code":"kept"},{"system":"urn:raflag:sender","code":"https://b.example/client"}]}`,
			string(task.Get("meta").Remove("versionId").AppendJSON(nil)))
		require.Nil(t, task.Get("contained.meta"))
	}
}

func TestNoTwoSendersShareACode(t *testing.T) {
	names, seen := []string{"", "a", "a@a", "@", "a%40a", " a  a ", `a|b,c$\`, "\u2003"}, map[string]bool{}
	for _, system := range names {
		for _, organisation := range names {
			code := twiin.Sender(&rules.Item{Actor: rules.Actor{System: system, Organisation: organisation}})
			require.False(t, seen[code], code)
			seen[code] = true
			require.Equal(t, []string{code}, strings.Fields(code))
			require.Equal(t, []rules.Token{{Value: code, AnySystem: true}}, rules.ParseTokens(code))
		}
	}
}

func TestSearch(t *testing.T) {
	g := gateway{rulestest.NewStore(), t}
	g.notify(senderA, synthetic.Notification("urn:s", "1"))
	g.notify(senderA, synthetic.Notification("urn:s", "2"))
	_, err := g.cancel(senderB, "1", synthetic.Cancellation("urn:s", "1"))
	require.NoError(t, err)

	for query, want := range map[string]string{
		"":                             "id1 id2 id3",
		"identifier=urn:s|1":           "id1 id3",
		"identifier=1&sender=a@X1":     "id1",
		"status=cancelled":             "id3",
		"status=cancelled&sender=a@X1": "",
		"sender=a":                     "",
		"_tag=urn:raflag:sender|a@X1":  "id1 id2",

		"sender=a@X1,https://b.example/client":      "id1 id2 id3",
		"sender=a@X1&_tag=https://b.example/client": "",
		"_lastUpdated=ge2027-01-01T00:02Z":          "id2 id3",
		"_lastUpdated=ne2027-01-01T00:02":           "id1 id3",
	} {
		search, err := twiin.ParseSearch(rulestest.Query(t, query))
		require.NoError(t, err, query)
		found, _ := g.Find(search.Find)
		found = slices.DeleteFunc(found, func(it *rules.Item) bool { return !search.Matches(it) })
		require.Equal(t, want, strings.Join(rulestest.IDs(found), " "), query)
	}
	for _, query := range []string{"sender=", "_tag=urn:other|a", "status=ready", "_lastUpdated=soon", "identifier=1,2"} {
		_, err := twiin.ParseSearch(rulestest.Query(t, query))
		name, _, _ := strings.Cut(query, "=")
		rulestest.Refused(t, err, rules.BadParameter, name)
	}
}
