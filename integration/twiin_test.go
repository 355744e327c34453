package integration_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

const twiinBase, taskSystem = "/twiin/STU3", "urn:example:notifications"

func taskQuery(value string) string { return "/Task?identifier=" + taskSystem + "|" + value }

func cancelTask(c fhir.Client, value string) *fhir.Reply {
	c.TB.Helper()
	return c.Put(taskQuery(value), synthetic.Cancellation(taskSystem, value))
}

func TestTwiinLife(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		for i, format := range formats {
			c, value := s.client(t, twiinBase, "no-scope-needed").In(format), fmt.Sprint("life", i)
			notification := synthetic.Notification(taskSystem, value)
			sent := c.Post("/Task", notification).Is(201)
			require.Equal(t, "OperationOutcome", sent.Resource.Type())
			require.Equal(t, sent.Header.Get("Location"), c.Post("/Task", notification).Is(200).Header.Get("Location"))

			cancelled := c.Put("/Task?identifier="+value, synthetic.Cancellation(taskSystem, value).Set("intent", "order").Set("id", "the-senders-own")).Is(200)
			require.Equal(t, "OperationOutcome", cancelled.Resource.Type())
			task := c.Read(cancelled.Header.Get("Location"))
			require.Empty(t, schemas.Comparison{}.Difference(notification.Clone().Set("id", task.ID()).Set("status", "cancelled"), task))

			for _, repeat := range []*fhir.Reply{cancelTask(c, value), c.Post("/Task", notification)} {
				require.Equal(t, `W/"2"`, repeat.Is(200).Header.Get("ETag"))
			}
		}
	})
}

func TestTwiinRefusals(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		c, cancellation := s.client(t, twiinBase), synthetic.Cancellation(taskSystem, "a")
		c.Put(taskQuery("a"), cancellation.Clone().Remove("intent")).Refuses(400, "", "Task.intent")
		c.Put(taskQuery("a"), cancellation.Clone().Set("status", "gone")).Refuses(400, "", "Task.status")
		c.Put("/Task", cancellation).Refuses(400, "", "identifier")
		c.Put(taskQuery("a")+"&status=requested", cancellation).Refuses(400, "", "status")
		c.Put(taskQuery("a"), cancellation.Clone().Set("status", "requested")).Refuses(422, "", "Task.status")
		c.Put(taskQuery("a"), cancellation.Clone().Remove("identifier")).Refuses(422, "", "Task.identifier")
		c.Put(taskQuery("a"), cancellation.Clone().Put("identifier", cancellation.Get("identifier"))).Refuses(422, "", "Task.identifier[1]")
		c.Put(taskQuery("b"), cancellation).Refuses(422, "", "in the query")
		c.Post("/Task", synthetic.Notification(taskSystem, "a").Remove("groupIdentifier")).Refuses(422, "", "Task.groupIdentifier")
		c.Post("/Patient", cancellation).Refuses(404, "")
		require.Contains(t, c.With("Authorization", "").Put(taskQuery("a"), cancellation).Refuses(401, "").Header.Get("WWW-Authenticate"), "Bearer")

		c.Post("/Task", synthetic.Notification(taskSystem, "a")).Is(201)
		c.Put("/Task?identifier=a", synthetic.Cancellation("urn:other", "a")).Refuses(422, "", "system")
		c.Post("/Task", synthetic.Notification("urn:other", "a")).Is(201)
		c.Put("/Task?identifier=a", cancellation).Refuses(412, "", "2 Tasks")
		cancelTask(c, "a").Is(200)

		c.Put("/Task?identifier=early", synthetic.Cancellation("", "early")).Is(201)
		c.Post("/Task", synthetic.Notification(taskSystem, "early")).Is(200)

		const awkward = `a|b,c\/é`
		c.Post("/Task", synthetic.Notification(taskSystem, awkward)).Is(201)
		c.Put(taskQuery(url.QueryEscape(`a\|b\,c\\/é`)), synthetic.Cancellation(taskSystem, awkward)).Is(200)
	})
}

func TestTwiinSendersAndReceiver(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		c, receiver := s.client(t, twiinBase, "notify"), s.client(t, twiinBase, "system/*.read")
		other := c.WithToken(s.TokenFor(raflagtest.Caller{System: "other"}, "notify"))
		s.client(t, twiinBase).Post("/Task", synthetic.Notification(taskSystem, "a")).Refuses(403, "", "notify")

		own := c.Post("/Task", synthetic.Notification(taskSystem, "a")).Is(201).Header.Get("Location")
		cancelTask(other, "a").Is(201)
		other.Get(own).Is(404)
		other.Get(strings.TrimSuffix(own, "/1")).Is(404)
		require.Len(t, c.Search(strings.TrimSuffix(own, "/1")), 1)
		other.Get("/Task").Is(403)
		other.Get("/Task/_history").Is(403)
		require.Len(t, receiver.Search("/Task?identifier=a"), 2)
		require.Len(t, receiver.Search(taskQuery("a")+"&status=requested"), 1)

		for i := range 5 {
			c.Post("/Task", synthetic.Notification(taskSystem, fmt.Sprint("n", i))).Is(201)
		}
		tick()
		at := receiver.Read(cancelTask(c, "a").Is(200).Header.Get("Location")).Text("meta.lastUpdated")
		require.Equal(t, "cancelled", receiver.Search("/_history?_since=" + at)[0].Text("status"))
		require.Contains(t, fhir.Texts(receiver.Search("/Task?status=cancelled&_lastUpdated=ge"+at), "meta.versionId"), "2")
		require.Equal(t, []string{"n0", "n1", "n2", "n3", "n4"}, fhir.Texts(allPages(receiver, "/Task?status=requested&_count=2", nil), "identifier.value"))
	}, func(c *server.Config) { c.TwiinScope = "notify" })
}

func TestTwoServersRaceForATask(t *testing.T) {
	p := startPair(t)
	c := p.client(t, 0, twiinBase)
	require.Equal(t, map[int]int{201: 1, 200: 15}, race(t, 16, func(i int) (*fhir.Reply, error) {
		return p.client(t, i, twiinBase).Try(http.MethodPut, taskQuery("early"), c.Print(synthetic.Cancellation(taskSystem, "early")))
	}))
	p.client(t, 1, twiinBase).Post("/Task", synthetic.Notification(taskSystem, "early")).Is(200)
	require.Equal(t, []string{"cancelled"}, fhir.Texts(c.Search("/_history"), "status"))
}
