package feeds_test

import (
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

// feedFrom follows links until a page is empty, and returns that page's link.
func feedFrom(c fhir.Client, link string) (all []element, next string) {
	c.TB.Helper()
	for {
		page := c.Read(link)
		require.Equal(c.TB, "history", page.Text("type"))
		link = fhir.Link(page, "next")
		require.NotEmpty(c.TB, link)
		entries := page.All("entry.resource")
		all = append(all, entries...)
		if len(entries) == 0 {
			return all, link
		}
	}
}

func cursorOf(t *testing.T, link string) string {
	t.Helper()
	u, err := url.Parse(link)
	require.NoError(t, err)
	return u.Query().Get("_cursor")
}

func TestChanges(t *testing.T) {
	accessLog := filepath.Join(t.TempDir(), "access.log")
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, twiin, patient := s.Client(t, "/STU3", site.AllScopes), s.Client(t, site.TwiinBase, site.AllScopes), sample.NewPatient()
		c.Create(sample.Flag(sample.NewPatient()))
		none, first := feedFrom(c, "/$changes?_count=2")
		require.Empty(t, none)
		_, tasks := feedFrom(twiin, "/$changes")

		flag := c.Create(sample.Flag(patient))
		twiin.Post("/Task", synthetic.Notification(sample.TaskSystem, "fed")).Is(201)
		condition := c.Create(sample.Condition(patient))
		removed := c.Update(synthetic.Removal(flag, "Why.")).Is(200).Resource
		list := c.Search("/List?patient=" + string(patient))[0]

		for _, format := range fhir.Formats {
			require.Len(t, c.In(format).Search(first), 2)
			all, next := feedFrom(c.In(format), first)
			require.Equal(t, fhir.VersionNames([]element{flag, condition, list, removed}), fhir.VersionNames(all))
			none, _ = feedFrom(c, next)
			require.Empty(t, none)
		}
		logged, err := os.ReadFile(accessLog)
		require.NoError(t, err)
		require.Regexp(t, `"path":"/STU3/\$changes","status":200,"patients":\["`+string(patient), string(logged))

		fed, _ := feedFrom(twiin, tasks)
		require.Len(t, fed, 1)
		require.Equal(t, fhir.AsJSON(twiin.Read(fhir.Path(fed[0]))), fhir.AsJSON(fed[0]), "as a read shows it")

		for _, base := range []string{"/STU3", site.GatewayBase, site.TwiinBase, "/gpconnect/STU3", "/booking/STU3"} {
			s.Client(t, base, "system/*.read").Get("/$changes").Is(200)
			require.Contains(t, s.Client(t, base).Get("/$changes").Resource.Text("issue.diagnostics"), "system/*.read")
		}
		s.Client(t, "/STU3").Get(first).Is(403)
		cursor := cursorOf(t, first)
		for _, bad := range []string{"", "x", cursor[1:], cursor[:len(cursor)-2], cursor + "&_cursor=x", cursorOf(t, tasks)} {
			c.Get("/$changes?_cursor="+bad).Refuses(400, "INVALID_PARAMETER", "_cursor")
		}
		c.Get("/$changes?_count=0").Refuses(400, "INVALID_PARAMETER", "_count")
		c.Get("/$changes?_since=2020").Refuses(400, "INVALID_PARAMETER", "_since")
	}, func(c *server.Config) { c.AuditLog = accessLog })
}

// After a copy, a follower of the feed is told how to read what it has missed,
// and a subscriber is sent it.
func TestACopyKeepsFollowersAndSubscribers(t *testing.T) {
	uri, receiver, patient := mongotest.URI(t), hooks.Start(t), sample.NewPatient()
	b, data := program.Current(t), t.TempDir()
	bearer := b.Run(t, "token", "--data", data, "--scope", site.AllScopes)
	old := b.Serve(t, "--data", data, "--notify-allow", receiver.URL)
	c := fhir.Client{TB: t, Base: old.URL + "/STU3"}.WithToken(bearer)
	receiver.Answer("/copied", 503)
	subscription := c.Create(withSecret(receiver.Subscription("/copied", "Flag")))
	_, link := feedFrom(c, "/$changes")
	flag := c.Create(sample.Flag(patient))
	require.NoError(t, old.Stop())

	require.Contains(t, b.Run(t, "copy", "--data", data, "--mongo-uri", uri), "copied 1 subscriptions")
	receiver.Answer("/copied", 204)
	c = site.Start(t, raflagtest.WithMongo(uri), site.Allowing(receiver), func(c *server.Config) { c.Data = data }).Client(t, "/STU3").WithToken(bearer)

	gone := c.Get("/$changes?_cursor=" + cursorOf(t, link)).Is(410)
	_, history, _ := strings.Cut(gone.Resource.Text("issue.diagnostics"), "GET ")
	require.Contains(t, gone.Header.Get("Link"), "<"+history+">")
	require.Contains(t, history, "/STU3/_history?_since=")
	require.Equal(t, fhir.VersionNames([]element{flag}), fhir.VersionNames(c.Search(history)))

	call := receiver.Await(t, "/copied", 1)[0]
	require.Equal(t, string(patient), call.Subject)
	require.Equal(t, hookSecret, call.Header.Get("Authorization"))
	c.Get(fhir.Path(subscription)).Is(200)
}

// The upgrade step of docs/reference/history.md, on a MongoDB that enforces roles.
func TestAnalystsCannotReadSecrets(t *testing.T) {
	keyFile := filepath.Join(t.TempDir(), "key")
	require.NoError(t, os.WriteFile(keyFile, []byte("onlyforthistest"), 0o600))
	set := mongotest.StartReplicaSet(t, 1, "--keyFile", keyFile)
	user := func(name, role string) bson.D {
		return bson.D{{Key: "createUser", Value: name}, {Key: "pwd", Value: "secret"}, {Key: "roles", Value: bson.A{role}}}
	}
	as := func(name string) string { return strings.Replace(set.URI, "://", "://"+name+":secret@", 1) }
	_, err := set.Primary().Run(user("owner", "root"))
	require.NoError(t, err)
	owner := mongotest.Database(t, as("owner")+"&authSource=admin")
	wide := bson.A{bson.M{"resource": bson.D{{Key: "db", Value: "raflag"}, {Key: "collection", Value: ""}}, "actions": bson.A{"find"}}}
	for _, command := range []bson.D{
		{{Key: "createRole", Value: "raflagReader"}, {Key: "roles", Value: bson.A{}}, {Key: "privileges", Value: wide}},
		user("analyst", "raflagReader"), user("server", "readWrite"),
	} {
		require.NoError(t, owner.RunCommand(t.Context(), command).Err())
	}

	// The role that docs/reference/operations.md gives the server is enough to notify.
	receiver := hooks.Start(t)
	c := site.Start(t, raflagtest.WithMongo(as("server")), site.Allowing(receiver)).Client(t, "/STU3", site.AllScopes)
	c.Create(withSecret(receiver.Subscription("/role", "Flag")))
	c.Create(sample.Flag(sample.NewPatient()))
	receiver.Await(t, "/role", 1)

	analyst := mongotest.Database(t, as("analyst"))
	require.NoError(t, analyst.Collection("state").FindOne(t.Context(), bson.M{}).Err())
	roles := regexp.MustCompile(`(?s)"privileges": \[.*?\n\]`).FindAllString(need.Doc(t, "reference/history.md"), -1)
	require.Equal(t, []string{roles[0], roles[0]}, roles, "a new role and an upgraded one are alike")
	var upgrade bson.D
	require.NoError(t, bson.UnmarshalExtJSON([]byte(`{"updateRole": "raflagReader", `+roles[1]+"}"), false, &upgrade))
	require.NoError(t, owner.RunCommand(t.Context(), upgrade).Err())
	require.ErrorContains(t, analyst.Collection("state").FindOne(t.Context(), bson.M{}).Err(), "not authorized")
	require.NoError(t, analyst.Collection("history").FindOne(t.Context(), bson.M{}).Err())
}
