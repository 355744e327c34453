package subscriptions_test

import (
	"net/http"
	"net/url"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/notify"
)

const day = 24 * time.Hour

func TestWhatCriteriaSelect(t *testing.T) {
	for text, want := range map[string]notify.Criteria{
		"Flag":                   {Live: true, Ended: true},
		"/Flag?status=current":   {Live: true},
		"Flag?status=inactive":   {Ended: true},
		ofOne + "&status=active": {Live: true, Patients: []string{"9990000018"}},
		"Flag?subject=Patient/9990000026,9990000018": {Live: true, Ended: true, Patients: []string{"9990000018", "9990000026"}},
	} {
		f := newFixture(t)
		stored, err := f.register.Get(t.Context(), f.as("a", readAll).post(subscription(text)).is(201).ID())
		require.NoError(t, err)
		want.Text, want.Types = text, []string{"Flag"}
		require.Equal(t, want, stored.Criteria)
	}
}

func TestCriteriaNeedTheScopesOfTheirSearch(t *testing.T) {
	f := newFixture(t)
	f.as("a", "user/Flag.read").post(subscription("Flag")).is(403, readAll)
	f.as("a", "user/Flag.exists user/Condition.read").post(subscription(ofOne)).is(403, "user/Flag.read")
	made := f.as("a", "user/Flag.read").post(subscription(ofOne)).is(201)
	f.as("a", "user/Flag.read").put(made.Clone().Set("criteria", "Flag")).is(403, readAll)

	lapsed := f.as("a", "")
	lapsed.put(made.Set("status", "off")).is(200)
	lapsed.put(made.Set("status", "requested")).is(403)

	staff := f.as("a", "user/Flag.read")
	staff.grant.Staff = true
	staff.post(subscription(ofOne)).is(403, "staff")
	staff.send(http.MethodGet, "", nil).is(403, "staff")
}

func TestOnlyItsOwnerAndAnOperatorReachOne(t *testing.T) {
	f := newFixture(t)
	made := f.as("a", readAll).post(subscription("Flag")).is(201)
	other, operator := f.as("b", readAll), f.as("c", readAll+" system/*.write")
	require.Equal(t, []string{"0", "1"}, []string{other.total(), operator.total()})
	for _, method := range []string{http.MethodGet, http.MethodDelete} {
		other.send(method, "/"+made.ID(), nil).is(404)
	}
	other.put(made).is(404)
	operator.put(made).is(403, "owner")
	operator.send(http.MethodDelete, "/"+made.ID(), nil).is(200)
	require.Equal(t, "0", f.as("a", readAll).total())
}

func TestHeadersAreHiddenAndFollowNoOtherEndpoint(t *testing.T) {
	f := newFixture(t)
	c := f.as("a", readAll)
	made := c.post(subscription("Flag").Set("channel.header", "X-Secret: s")).is(201)
	require.Empty(t, made.All("channel.header"))
	headersAfter := func(endpoint string) []string {
		c.put(made.Set("channel.endpoint", endpoint)).is(200)
		stored, err := f.register.Get(t.Context(), made.ID())
		require.NoError(t, err)
		return stored.Channel.Headers
	}
	require.Equal(t, []string{"X-Secret: s"}, headersAfter(hooks+"/a"))
	require.Empty(t, headersAfter(hooks+"/b"))
	c.put(made.Set("channel.endpoint", hooks+"2")).is(422, "--notify-allow")
}

func TestOneEndsAfterNinetyDaysUnlessRenewed(t *testing.T) {
	f := newFixture(t)
	c := f.as("a", readAll)
	made := c.post(subscription("Flag")).is(201)
	require.Equal(t, 90*day, made.Time("end").Sub(f.now))
	f.now = f.now.Add(90 * day)
	require.Equal(t, "off", c.send(http.MethodGet, "/"+made.ID(), nil).is(200).Text("status"))
	c.put(made).is(422, "has passed")
	require.Equal(t, "active", c.put(made.Remove("end"), "If-Match", `W/"1"`).is(200).Text("status"))
	c.put(made, "If-Match", `W/"1"`).is(409)
}

func TestOneCallerCannotShutOutTheRest(t *testing.T) {
	f := newFixture(t)
	greedy := f.as("a", readAll)
	first := greedy.post(subscription("Flag"), "X-Request-ID", "1").is(201)
	for range share - 1 {
		greedy.post(subscription("Flag")).is(201)
	}
	greedy.post(subscription("Flag")).is(422, "limit of 4", "--subscriptions-per-owner")
	require.Equal(t, "4", greedy.total())
	f.as("b", readAll).post(subscription("Flag")).is(201)

	require.Equal(t, first.ID(), greedy.post(subscription("Flag"), "X-Request-ID", "1").is(201).ID(), "a retry is no new one")
	greedy.put(first).is(200)
	greedy.send(http.MethodDelete, "/"+first.ID(), nil).is(200)
	greedy.post(subscription("Flag")).is(201)
}

func TestIfNoneExist(t *testing.T) {
	const header, sameEndpoint = "If-None-Exist", "url=" + hooks + "/a"
	f := newFixture(t)
	c := f.as("a", readAll)
	made := c.post(subscription(ofOne), header, sameEndpoint).is(201)
	for _, condition := range []string{sameEndpoint, "Subscription?" + sameEndpoint, "criteria=" + url.QueryEscape(ofOne), "_id=" + made.ID()} {
		require.Equal(t, made.ID(), c.post(subscription(ofOne), header, condition).is(200).ID(), condition)
	}
	require.Equal(t, made.ID(), c.send(http.MethodPost, "?"+sameEndpoint, subscription(ofOne)).is(200).ID(), "as fhirpy sends it")
	for condition, cause := range map[string]string{"reason=a": "reason", "status=on": "status", "_count=1": "search parameters", "url=": "url", "Flag?code=1": "Flag"} {
		c.post(subscription(ofOne), header, condition).is(400, cause)
	}
	require.Equal(t, "1", c.total())

	f.as("operator", readAll+" system/*.write").post(subscription(ofOne), header, sameEndpoint).is(201) // another's is no match
	wider := c.post(subscription("Flag"), header, "criteria=Flag").is(201)                              // nor are narrower criteria
	c.post(subscription(ofOne), header, sameEndpoint).is(412, "matches 2")

	c.put(made.Set("status", "off")).is(200)
	c.put(wider.Set("status", "off")).is(200)
	require.NotEqual(t, made.ID(), c.post(subscription(ofOne), header, sameEndpoint).is(201).ID(), "nor is one that is off")
}

func TestConditionalCreatesThatRaceMakeOne(t *testing.T) {
	c := newFixture(t).as("a", readAll)
	statuses := make([]int, 8)
	var racing sync.WaitGroup
	for i := range statuses {
		racing.Go(func() { statuses[i] = c.post(subscription(ofOne), "If-None-Exist", "url="+hooks+"/a").status })
	}
	racing.Wait()
	require.ElementsMatch(t, append(slices.Repeat([]int{200}, 7), 201), statuses)
	require.Equal(t, "1", c.total())
}
