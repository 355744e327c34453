package feeds_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/tokens"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const hookSecret = "Bearer only-the-receiver-knows"

func withSecret(subscription element) element {
	subscription.Get("channel").Add("header").SetValue("Authorization: " + hookSecret)
	return subscription
}

func inDays(days int) string {
	return schemas.FormatInstant(time.Now().Add(time.Duration(days) * 24 * time.Hour))
}

func TestSubscriptionLife(t *testing.T) {
	receiver := hooks.Start(t)
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for _, format := range fhir.Formats {
			c := s.Client(t, "/STU3", "user/Flag.read").In(format)
			c.Seen = func(r *fhir.Reply) { require.NotContains(t, string(r.Body), hookSecret, r.Request) }
			sent := withSecret(receiver.Subscription("/life", "Flag?patient="+string(sample.NewPatient())))
			retried := c.With("X-Request-ID", "subscribe-"+format.MediaType())
			created := retried.Post("/Subscription", sent).Is(201)
			made := created.Resource
			require.Equal(t, made.ID(), retried.Create(sent).ID())
			require.Equal(t, "active", made.Text("status"))
			require.Equal(t, 90*24*time.Hour, made.Time("end").Sub(made.Time("meta.lastUpdated")))
			require.Equal(t, fhir.AsJSON(made), fhir.AsJSON(c.Read(created.Header.Get("Location"))))
			require.Len(t, s.Client(t, site.GatewayBase).Search("/Subscription"), 1)
			s.Client(t, site.TwiinBase, site.AllScopes).Get(fhir.Path(made)).Is(404)

			end := inDays(30)
			off := c.Update(made.Clone().Set("status", "off").Set("end", end)).Is(200).Resource
			require.Equal(t, []string{"off", end, "2"}, []string{off.Text("status"), off.Text("end"), fhir.Version(off)})
			c.Update(made).Refuses(409, "CONFLICT")
			for query, count := range map[string]int{
				"status=off": 1, "status=active,error": 0, "_id=" + made.ID(): 1, "_id=other": 0, "criteria=flag": 1, "criteria=Consent": 0,
				"url=" + receiver.URL + "/life": 1, "url=" + receiver.URL: 0,
			} {
				require.Len(t, c.Search("/Subscription?"+query), count, query)
			}
			require.Equal(t, "active", c.Put(fhir.Path(made), made.Set("status", "requested")).Is(200).Resource.Text("status"))

			c.At("1").Delete(fhir.Path(made)).Is(409)
			c.Delete(fhir.Path(made)).Is(200)
			c.Get(fhir.Path(made)).Is(404)
			c.Put(fhir.Path(made), made).Is(404)
		}
	}, site.Allowing(receiver))
}

func TestSubscriptionsAreTheirOwners(t *testing.T) {
	receiver := hooks.Start(t)
	s := site.Start(t, site.Allowing(receiver), raflagtest.WithUnsignedTokens())
	c, named := s.Client(t, "/STU3", "user/Flag.read"), "?patient="+string(sample.NewPatient())
	c.Post("/Subscription", receiver.Subscription("/", "Flag")).Refuses(403, "ACCESS DENIED", "system/*.read")
	c.Post("/Subscription", receiver.Subscription("/", "Condition"+named)).Refuses(403, "ACCESS DENIED", "Condition.read")
	s.Client(t, site.TwiinBase).Post("/Subscription", receiver.Subscription("/", "Task")).Refuses(403, "", "system/*.read")
	stranger := c.WithToken(tokens.Unsigned(t, tokens.SpineClaims(c.Base)))
	stranger.Get("/Flag" + named).Is(200)
	stranger.Post("/Subscription", receiver.Subscription("/", "Flag"+named)).Refuses(403, "ACCESS DENIED", "signed")

	var ids []string
	for range 3 {
		ids = append(ids, c.Create(receiver.Subscription("/", "Flag"+named)).ID())
	}
	require.ElementsMatch(t, ids, fhir.Texts(fhir.AllPages(c, "/Subscription?_count=2", func() {}), "id"))
	mine := c.Read("/Subscription/" + ids[0])
	c.Update(mine.Clone().Set("criteria", "Flag")).Refuses(403, "ACCESS DENIED", "system/*.read")

	for _, caller := range []raflagtest.Caller{{User: "other"}, {Organisation: "X99998"}, {System: "999000000001"}} {
		other := c.WithToken(s.TokenFor(caller, "user/*.read user/*.write system/*.read"))
		require.Empty(t, other.Search("/Subscription"))
		for _, reply := range []*fhir.Reply{other.Get(fhir.Path(mine)), other.Update(mine), other.Delete(fhir.Path(mine))} {
			reply.Is(404)
		}
	}
	operator := c.WithToken(s.TokenFor(raflagtest.Caller{User: "operator"}, "system/*.write"))
	require.Len(t, operator.Search("/Subscription"), 3)
	operator.Update(mine).Refuses(403, "ACCESS DENIED", "owner")

	// An owner who has lost the scope can still turn it off, but not on.
	lapsed := s.Client(t, "/STU3", "user/Consent.read")
	off := lapsed.Update(mine.Set("status", "off")).Is(200).Resource
	lapsed.Update(off.Set("status", "requested")).Is(403)
	operator.Delete(fhir.Path(mine)).Is(200)
}

func TestSubscriptionRefusals(t *testing.T) {
	receiver := hooks.Start(t)
	s := site.Start(t, func(c *server.Config) { c.NotifyAllow = &server.List{receiver.URL + "/hooks"} })
	c, good := s.Client(t, "/STU3", site.AllScopes), receiver.Subscription("/hooks/a", "Flag")
	site.Start(t).Client(t, "/STU3", site.AllScopes).Post("/Subscription", good).Refuses(422, "INVALID_RESOURCE", "--notify-allow")

	patients := func(n int) string {
		numbers := make([]string, n)
		for i := range numbers {
			numbers[i] = string(nhs.SyntheticNumber(i))
		}
		return "Flag?patient=" + strings.Join(numbers, ",")
	}
	c.Create(good.Clone().Set("criteria", patients(1000)).Set("end", inDays(90)))
	for _, bad := range []struct{ path, value, mention string }{
		{"criteria", "Task", `"Task"`},
		{"criteria", "flag", `"flag"`},
		{"criteria", "Flag?code=1", `"code"`},
		{"criteria", "Flag?status:not=active", `"status:not"`},
		{"criteria", "Flag?status=actve", "actve"},
		{"criteria", "Flag?status=", "status"},
		{"criteria", "Flag?status=active&status=inactive", "twice"},
		{"criteria", "Flag?patient=", "patient"},
		{"criteria", "Flag?patient=9990000018,9990000019", "item 2"},
		{"criteria", "Flag?patient=%zz", "cannot be read"},
		{"criteria", patients(1001), "1000"},
		{"channel.type", "websocket", "channel.type"},
		{"channel.payload", "application/fhir+json", hooks.CloudEvents},
		{"channel.endpoint", receiver.URL + "/hooks2", "--notify-allow"},
		{"channel.endpoint", receiver.URL + "/hooks/../a", "--notify-allow"},
		{"channel.header", hookSecret, "channel.header[0]"},
		{"channel.header", "A: b\r\nB: " + hookSecret, "channel.header[0]"},
		{"channel.header", "host: " + hookSecret, "Host"},
		{"channel.header", "A: " + strings.Repeat("a", 4094), "4096"},
		{"end", inDays(91), "90 days"},
		{"end", inDays(-1), "has passed"},
		{"tag.code", "a", "tag"},
	} {
		t.Run(fmt.Sprintf("%s %.30s", bad.path, bad.value), func(t *testing.T) {
			refusal := s.Client(t, "/STU3", site.AllScopes).Post("/Subscription", good.Clone().Set(bad.path, bad.value))
			require.NotContains(t, string(refusal.Refuses(422, "INVALID_RESOURCE", bad.mention).Body), hookSecret)
		})
	}
	c.Post("/Subscription", good.Clone().Set("reason", strings.Repeat("a", 64<<10))).Is(413)
	c.Post("/Subscription", sample.Flag(sample.NewPatient())).Is(400)
	s.Client(t, site.TwiinBase, site.AllScopes).Post("/Subscription", good.Clone().Set("criteria", "Task?patient=9990000018")).Refuses(422, "", `"patient"`)
	require.Len(t, c.Search("/Subscription"), 1)

	_, stderr, err := program.Current(t).Try("serve", "--data", t.TempDir(), "--listen", "127.0.0.1:0", "--notify-allow", "example.org")
	require.Error(t, err)
	require.Contains(t, stderr, "--notify-allow: URL 1 must be like")
}
