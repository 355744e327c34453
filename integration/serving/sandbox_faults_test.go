package serving_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/raflagtest"
)

func TestSandboxFaults(t *testing.T) {
	s := raflagtest.StartSandbox(t)
	c := sandboxClient(t, s)
	post := raflagtest.Next{Method: "post", Path: "/STU3/Flag"}
	flags := func() int { return len(c.Search(sample.AnyFlags)) }
	flag := sample.Flag("9990000018")

	s.Unavailable(post)
	s.LoseAnswer(post)
	c.Create(sample.Condition("9990000018"))
	retried := c.With("X-Request-ID", "5f0c1a52-0d0b-4b6e-9c53-0a1b2c3d4e5f")
	require.Equal(t, "1", retried.In(fhir.Formats[1]).Post("/Flag", flag).Refuses(503, "INTERNAL_SERVER_ERROR", "X-Request-ID").Header.Get("Retry-After"))
	require.Zero(t, flags())
	_, err := retried.Try(http.MethodPost, "/Flag", c.Print(flag))
	require.ErrorIs(t, err, io.EOF)
	require.Equal(t, 1, flags())
	retried.Create(flag)
	require.Equal(t, 1, flags())
	var statuses []int
	for _, r := range s.Requests() {
		if r.Method == http.MethodPost {
			statuses = append(statuses, r.Status)
		}
	}
	require.Equal(t, []int{201, 503, 201, 201}, statuses)

	s.Delay(post, 150*time.Millisecond)
	began := time.Now()
	require.NotEmpty(t, c.Post("/Flag", flag).Is(201).Header.Get("Location"))
	require.GreaterOrEqual(t, time.Since(began), 150*time.Millisecond)

	s.Unavailable(raflagtest.Next{Times: 5})
	c.Get(s.URL + "/readyz").Is(200)
	require.Equal(t, map[int]int{503: 5, 200: 11}, fhir.Race(t, 16, func(int) (*fhir.Reply, error) { return c.Try(http.MethodGet, sample.AnyFlags, nil) }))
	s.Unavailable(raflagtest.Next{Path: "/readyz"})
	c.Get(s.URL + "/readyz").Is(503)

	// A reset lets a held answer go.
	s.Delay(post, 5*time.Minute)
	answered := make(chan error)
	go func() {
		_, err := c.Try(http.MethodPost, "/Flag", c.Print(flag))
		answered <- err
	}()
	require.Eventually(t, func() bool { return flags() == 3 }, time.Minute, time.Millisecond)
	s.Reset()
	require.NoError(t, <-answered)
	require.Zero(t, flags())
}

func TestSandboxNamesMistakes(t *testing.T) {
	s := raflagtest.StartSandbox(t)
	for order, field := range map[string]string{
		`token {"organization": "X"}`: "organization", `token {"scope": ["a"]}`: "scope", `token {"User": "a"}`: "User",
		`token {"user": "a\nb"}`: "user", `token {"organisation": "\u0000"}`: "organisation", `token {"system": "` + strings.Repeat("9", 257) + `"}`: "system",
		`reset {"demo": "yes"}`: "demo", `reset?demo=true {}`: "demo",
		`patients {}`: "count", `patients {"count": -1}`: "count", `patients {"count": 10001}`: "count", `patients {"count": "3"}`: "count",
		`patients {"count": 1.5}`: "count", `patients {"count": 1, "seed": "a"}`: "seed", `patients {"count": 1, "seed": 1e30}`: "seed",
		`faults {}`: "fault", `faults {"fault": "slow"}`: "fault", `faults {"fault": 503}`: "fault",
		`faults {"fault": "delay"}`: "ms", `faults {"fault": "delay", "ms": 300001}`: "ms", `faults {"fault": "unavailable", "ms": 5}`: "ms",
		`faults {"fault": "unavailable", "times": 0}`: "times", `faults {"fault": "unavailable", "method": "FETCH"}`: "method",
		`faults {"fault": "unavailable", "path": "STU3"}`: "path", `faults {"fault": "unavailable", "path": "/STU3/Flag?patient=1"}`: "path",
		`faults {"fault": "unavailable", "path": "/sandbox/reset"}`: "path",
		`reset [true]`: "", `reset {"demo": true`: "", `reset demo=true`: "", `reset {"demo": true, "demo": false}`: "",
	} {
		name, body, _ := strings.Cut(order, " ")
		answer := control(t, s.URL, name, body)
		require.Equal(t, 400, answer.Status, order)
		require.Equal(t, field, answer.Field, order)
		require.Contains(t, answer.Error, field, order)
		require.NotRegexp(t, "must be $", answer.Error, order)
	}
	require.Equal(t, 413, control(t, s.URL, "token", `{"user": "`+strings.Repeat("a", 8<<10)+`"}`).Status)
	require.Equal(t, 405, control(t, s.URL, "requests", "").Status)
	require.Contains(t, control(t, s.URL, "restart", "").Error, "/sandbox/reset")
	require.Empty(t, sandboxClient(t, s).Search("/_history"), "no mistake had an effect")
}

func TestSandboxRefusesOtherOrigins(t *testing.T) {
	s := raflagtest.StartSandbox(t, func(c *server.Config) { c.CORSOrigins = &server.List{"*"} })
	for _, headers := range [][]string{
		{"Origin", "https://other.example"},
		{"Origin", "null"},
		{"Origin", "http://127.0.0.1:1"},
		{"Sec-Fetch-Site", "same-site"},
		{"Origin", "http://rebound.example", "Host", "rebound.example", "Sec-Fetch-Site", "same-origin"},
	} {
		for name := range strings.FieldsSeq("token reset patients faults requests") {
			require.Equal(t, 403, control(t, s.URL, name, "{}", headers...).Status, headers)
		}
	}
	require.Equal(t, 200, control(t, s.URL, "token", "", "Origin", s.URL, "Sec-Fetch-Site", "same-origin").Status)
}
