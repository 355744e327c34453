package feeds_test

import (
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/rules/twiin"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestTwiinNamesTheTrueSender(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		receiver := s.Client(t, site.TwiinBase, "system/*.read")
		a := receiver.WithToken(s.TokenFor(raflagtest.Caller{Organisation: "X1", System: "a"}, "notify"))
		b := receiver.WithToken(s.TokenFor(raflagtest.Caller{Organisation: "X2", System: "b"}, "notify"))
		notification := synthetic.Notification(sample.TaskSystem, "1")
		genuine := a.Post("/Task", notification).Is(201).Header.Get("Location")
		fhir.Tick()
		forged := notification.Clone().Set("status", "cancelled").Set("meta.tag.system", twiin.SenderSystem).Set("meta.tag.code", "a@X1")
		version := b.Put(sample.TaskQuery("1"), forged).Is(201).Header.Get("Location")
		instance := strings.TrimSuffix(version, "/_history/1")

		for _, format := range fhir.Formats {
			c := receiver.In(format)
			for _, task := range []element{
				c.Read(instance), c.Read(version), c.Search(instance + "/_history")[0], c.Search("/Task/_history")[0], c.Search("/_history")[0],
				c.Search("/Task?status=cancelled")[0], fhir.SearchByForm(c, "/Task?sender=b@X2").Resource.Get("entry.resource"),
			} {
				require.Equal(t, []string{"b@X2"}, fhir.Values(task.All("meta.tag.code")))
			}
		}
		require.Empty(t, receiver.Search("/Task?status=cancelled&sender=a@X1"))
		require.Equal(t, []string{"requested"}, fhir.Texts(receiver.Search(sample.TaskQuery("1")+"&_tag="+twiin.SenderSystem+"|a@X1"), "status"))
		receiver.Get("/_history?patient="+string(sample.NewPatient())).Refuses(400, "", "patient")

		// To b, a's Task is as one that does not exist.
		id := receiver.Read(genuine).ID()
		cursor, err := url.Parse(fhir.Link(receiver.Read("/Task?_count=1"), "next"))
		require.NoError(t, err)
		for _, suffix := range []string{"", "/_history", "/_history/1", "/_history/2", "/_history?_since=2999"} {
			hidden, absent := b.Get("/Task/"+id+suffix).Is(404), b.Get("/Task/none"+suffix).Is(404)
			require.Equal(t, absent.Resource.Text("issue.diagnostics"), strings.ReplaceAll(hidden.Resource.Text("issue.diagnostics"), id, "none"))
		}
		b.Get(instance+"/_history?_cursor="+cursor.Query().Get("_cursor")).Refuses(400, "", "_cursor")
	})
}

func TestTwiinNamesTheSenderOfAStoredTask(t *testing.T) {
	data := t.TempDir()
	require.NoError(t, os.CopyFS(data, os.DirFS("../testdata/format1")))
	receiver := site.Start(t, func(c *server.Config) { c.Data = data }).Client(t, site.TwiinBase, "system/*.read")
	const sender = "999000000000@X99999"
	require.Equal(t, []string{sender}, fhir.Texts(receiver.Search("/Task?sender="+sender), "meta.tag.code"))
	require.Empty(t, receiver.Search("/Task?sender=other"))
}

func TestTwiinPages(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		receiver := s.Client(t, site.TwiinBase, "system/*.read")
		large, rare := s.Client(t, site.TwiinBase), receiver.WithToken(s.TokenFor(raflagtest.Caller{Organisation: "X1", System: "rare"}))
		var want []string
		for i := range 7 {
			want = append(want, fmt.Sprint(i))
			large.Post("/Task", synthetic.Notification(sample.TaskSystem, want[i]).Set("description", strings.Repeat("x", 1_000_000))).Is(201)
		}
		fhir.Tick()
		last := rare.Post("/Task", synthetic.Notification(sample.TaskSystem, "last")).Is(201)

		require.Len(t, receiver.Search("/Task?_count=1000"), 5, "the fifth passes 4 MiB")
		require.Equal(t, append(want, "last"), fhir.Texts(fhir.AllPages(receiver, "/Task?_sort=_lastUpdated", nil), "identifier.value"))
		for _, query := range []string{"sender=rare@X1&_count=1", "_id=" + receiver.Read(last.Header.Get("Location")).ID()} {
			page := receiver.Read("/Task?" + query)
			require.Equal(t, "1 last ", page.Text("total")+" "+page.Text("entry.resource.identifier.value")+" "+fhir.Link(page, "next"))
		}
		count := receiver.Read("/Task?_summary=count&_count=2")
		require.Equal(t, "8", count.Text("total"))
		require.Nil(t, count.Get("entry"))
		receiver.Get("/Task?_sort=-_lastUpdated").Refuses(400, "", "_sort")
	})
}

func TestTwiinValidateAndBatch(t *testing.T) {
	s := site.Start(t)
	c, task := s.Client(t, site.TwiinBase), synthetic.Notification(sample.TaskSystem, "a")
	require.Equal(t, "information", c.Post("/Task/$validate", task).Is(200).Resource.Text("issue.severity"))
	problems := c.Post("/Task/$validate", task.Clone().Remove("groupIdentifier").Set("intent", "order")).Is(200).Resource
	require.ElementsMatch(t, []string{"Task.groupIdentifier", "Task.intent"}, fhir.Values(problems.All("issue.location")))

	batch := schemas.New("Bundle").Set("type", "batch")
	batch.Add("entry").Put("resource", task).Set("request.method", "POST").Set("request.url", "Task")
	batch.Add("entry").Put("resource", synthetic.Cancellation(sample.TaskSystem, "b")).Set("request.method", "PUT").Set("request.url", sample.TaskQuery("b")[1:])
	batch.Add("entry").Set("request.method", "GET").Set("request.url", "Task")
	responses := c.Post("", batch).Is(200).Resource
	require.Equal(t, []string{"201 Created", "201 Created", "403 Forbidden"}, fhir.Values(responses.All("entry.response.status")))
	require.Nil(t, responses.Get("entry.resource"), "never the Task")
}
