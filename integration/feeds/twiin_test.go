package feeds_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestTwiinLife(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for i, format := range fhir.Formats {
			c, value := s.Client(t, site.TwiinBase, "no-scope-needed").In(format), fmt.Sprint("life", i)
			notification := synthetic.Notification(sample.TaskSystem, value)
			sent := c.Post("/Task", notification).Is(201)
			require.Equal(t, "OperationOutcome", sent.Resource.Type())
			require.Equal(t, sent.Header.Get("Location"), c.Post("/Task", notification).Is(200).Header.Get("Location"))

			cancelled := c.Put("/Task?identifier="+value, synthetic.Cancellation(sample.TaskSystem, value).Set("intent", "order").Set("id", "the-senders-own")).Is(200)
			require.Equal(t, "OperationOutcome", cancelled.Resource.Type())
			task := c.Read(cancelled.Header.Get("Location"))
			require.Empty(t, schemas.Comparison{}.Difference(notification.Clone().Set("id", task.ID()).Set("status", "cancelled"), task))

			for _, repeat := range []*fhir.Reply{sample.CancelTask(c, value), c.Post("/Task", notification)} {
				require.Equal(t, `W/"2"`, repeat.Is(200).Header.Get("ETag"))
			}
		}
	})
}

func TestTwiinRefusals(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, cancellation := s.Client(t, site.TwiinBase), synthetic.Cancellation(sample.TaskSystem, "a")
		c.Put(sample.TaskQuery("a"), cancellation.Clone().Remove("intent")).Refuses(400, "", "Task.intent")
		c.Put(sample.TaskQuery("a"), cancellation.Clone().Set("status", "gone")).Refuses(400, "", "Task.status")
		c.Put("/Task", cancellation).Refuses(400, "", "identifier")
		c.Put(sample.TaskQuery("a")+"&status=requested", cancellation).Refuses(400, "", "status")
		c.Put(sample.TaskQuery("a"), cancellation.Clone().Set("status", "requested")).Refuses(422, "", "Task.status")
		c.Put(sample.TaskQuery("a"), cancellation.Clone().Remove("identifier")).Refuses(422, "", "Task.identifier")
		c.Put(sample.TaskQuery("a"), cancellation.Clone().Put("identifier", cancellation.Get("identifier"))).Refuses(422, "", "Task.identifier[1]")
		c.Put(sample.TaskQuery("b"), cancellation).Refuses(422, "", "in the query")
		c.Post("/Task", synthetic.Notification(sample.TaskSystem, "a").Remove("groupIdentifier")).Refuses(422, "", "Task.groupIdentifier")
		c.Post("/Patient", cancellation).Refuses(404, "")
		require.Contains(t, c.With("Authorization", "").Put(sample.TaskQuery("a"), cancellation).Refuses(401, "").Header.Get("WWW-Authenticate"), "Bearer")

		c.Post("/Task", synthetic.Notification(sample.TaskSystem, "a")).Is(201)
		c.Put("/Task?identifier=a", synthetic.Cancellation("urn:other", "a")).Refuses(422, "", "system")
		c.Post("/Task", synthetic.Notification("urn:other", "a")).Is(201)
		c.Put("/Task?identifier=a", cancellation).Refuses(412, "", "2 Tasks")
		sample.CancelTask(c, "a").Is(200)

		c.Put("/Task?identifier=early", synthetic.Cancellation("", "early")).Is(201)
		c.Post("/Task", synthetic.Notification(sample.TaskSystem, "early")).Is(200)

		const awkward = `a|b,c\/é`
		c.Post("/Task", synthetic.Notification(sample.TaskSystem, awkward)).Is(201)
		c.Put(sample.TaskQuery(url.QueryEscape(`a\|b\,c\\/é`)), synthetic.Cancellation(sample.TaskSystem, awkward)).Is(200)
	})
}

func TestTwiinSendersAndReceiver(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, receiver := s.Client(t, site.TwiinBase, "notify"), s.Client(t, site.TwiinBase, "system/*.read")
		other := c.WithToken(s.TokenFor(raflagtest.Caller{System: "other"}, "notify"))
		s.Client(t, site.TwiinBase).Post("/Task", synthetic.Notification(sample.TaskSystem, "a")).Refuses(403, "", "notify")

		own := c.Post("/Task", synthetic.Notification(sample.TaskSystem, "a")).Is(201).Header.Get("Location")
		sample.CancelTask(other, "a").Is(201)
		other.Get(own).Is(404)
		other.Get(strings.TrimSuffix(own, "/1")).Is(404)
		require.Len(t, c.Search(strings.TrimSuffix(own, "/1")), 1)
		other.Get("/Task").Is(403)
		other.Get("/Task/_history").Is(403)
		require.Len(t, receiver.Search("/Task?identifier=a"), 2)
		require.Len(t, receiver.Search(sample.TaskQuery("a")+"&status=requested"), 1)

		for i := range 5 {
			c.Post("/Task", synthetic.Notification(sample.TaskSystem, fmt.Sprint("n", i))).Is(201)
		}
		fhir.Tick()
		at := receiver.Read(sample.CancelTask(c, "a").Is(200).Header.Get("Location")).Text("meta.lastUpdated")
		require.Equal(t, "cancelled", receiver.Search("/_history?_since=" + at)[0].Text("status"))
		require.Contains(t, fhir.Texts(receiver.Search("/Task?status=cancelled&_lastUpdated=ge"+at), "meta.versionId"), "2")
		require.Equal(t, []string{"n0", "n1", "n2", "n3", "n4"}, fhir.Texts(fhir.AllPages(receiver, "/Task?status=requested&_count=2", nil), "identifier.value"))
	}, func(c *server.Config) { c.TwiinScope = "notify" })
}

func TestTwoServersRaceForATask(t *testing.T) {
	p := site.StartPair(t)
	c := p.Client(t, 0, site.TwiinBase)
	require.Equal(t, map[int]int{201: 1, 200: 15}, fhir.Race(t, 16, func(i int) (*fhir.Reply, error) {
		return p.Client(t, i, site.TwiinBase).Try(http.MethodPut, sample.TaskQuery("early"), c.Print(synthetic.Cancellation(sample.TaskSystem, "early")))
	}))
	p.Client(t, 1, site.TwiinBase).Post("/Task", synthetic.Notification(sample.TaskSystem, "early")).Is(200)
	require.Equal(t, []string{"cancelled"}, fhir.Texts(c.Search("/_history"), "status"))
}
