package serving_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/tokens"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
)

type controlAnswer struct {
	Status       int
	Error, Field string
	Token        string       `json:"access_token"`
	Numbers      []nhs.Number `json:"nhs_numbers"`
	Seed         int64
}

// control posts to one of a sandbox's controls, with headers as names and values.
func control(t *testing.T, base, name, body string, headers ...string) (answer controlAnswer) {
	t.Helper()
	request, err := http.NewRequest(http.MethodPost, base+"/sandbox/"+name, strings.NewReader(body))
	require.NoError(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close() //nolint:errcheck // it has been read
	require.NoError(t, json.NewDecoder(response.Body).Decode(&answer))
	answer.Status = response.StatusCode
	return answer
}

func sandboxClient(t *testing.T, s *raflagtest.Sandbox) fhir.Client {
	return fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(s.Token(site.AllScopes))
}

func TestSandboxLeavesNothingAndTouchesNothing(t *testing.T) {
	run := func(t *testing.T, s *site.Service, stores func(sandbox *program.Server, temporary string) int) {
		kept, temporary := s.Client(t, "/STU3").Create(sample.Flag(sample.NewPatient())), t.TempDir()
		log := filepath.Join(t.TempDir(), "access.log")
		sandbox := site.StartSandboxProcess(t, temporary, s.Flags("--audit-log", log, "--metrics-listen", "127.0.0.1:0")...)
		require.Contains(t, sandbox.Output(), "synthetic data only")

		c := fhir.Client{TB: t, Base: sandbox.URL + "/STU3"}
		c.WithToken(s.Token()).Get(sample.AnyFlags).Is(403)
		c.WithToken(tokens.Unsigned(t, tokens.SpineClaims(c.Base))).Get(sample.AnyFlags).Is(200)
		c = c.WithToken(control(t, sandbox.URL, "token", `{"scope": "`+site.AllScopes+`"}`).Token)
		c.Get(fhir.Path(kept)).Is(404)
		require.Len(t, c.Search(fhir.ByPatient("/Flag", server.SamplePatient)), 3)

		require.Equal(t, 200, control(t, sandbox.URL, "reset", "").Status)
		require.Empty(t, c.Search("/_history"))
		require.Len(t, control(t, sandbox.URL, "patients", `{"count": 30}`).Numbers, 30)
		require.Eventually(t, func() bool { return stores(sandbox, temporary) == 1 }, time.Minute, 10*time.Millisecond, "the old store is deleted")
		verifySandbox(t, sandbox, temporary, s.Storage.MongoURI)
		require.Contains(t, string(c.Get(sandbox.MetricsURL).Body), `route="/_history",status="200"} 1`)

		require.NoError(t, sandbox.Stop())
		require.Zero(t, stores(sandbox, temporary))
		left, err := os.ReadDir(temporary)
		require.NoError(t, err)
		require.Empty(t, left)
		lines, err := os.ReadFile(log)
		require.NoError(t, err)
		require.Equal(t, 5, strings.Count(string(lines), "\n"), "the file outlasts a reset")
		require.Len(t, s.Client(t, "/STU3", site.AllScopes).Search("/_history"), 1)

		for name := range strings.FieldsSeq("token reset patients faults") {
			fhir.Client{TB: t}.Send(http.MethodPost, s.URL+"/sandbox/"+name, []byte("{}")).Is(404)
		}
		fhir.Client{TB: t}.Get(s.URL + "/sandbox/requests").Is(404)
	}

	t.Run("embedded", func(t *testing.T) {
		run(t, site.Start(t), func(_ *program.Server, temporary string) int { return len(sandboxFiles(t, temporary)) })
	})
	t.Run("mongodb", func(t *testing.T) {
		s := site.StartOnMongo(t)
		run(t, s, func(sandbox *program.Server, _ string) int {
			made := bson.M{"name": bson.M{"$in": sandboxDatabase.FindAllString(sandbox.Output(), -1)}}
			names, err := mongotest.Database(t, s.MongoURI).Client().ListDatabaseNames(t.Context(), made)
			require.NoError(t, err)
			return len(names)
		})
	})
}

var sandboxDatabase = regexp.MustCompile(`raflag_sandbox_\w+`)

func sandboxFiles(t *testing.T, temporary string) []string {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(temporary, "*", "*", "raflag.db"))
	require.NoError(t, err)
	return files
}

// verifySandbox runs `raflag verify` on the store that a sandbox has now.
func verifySandbox(t *testing.T, sandbox *program.Server, temporary, uri string) {
	t.Helper()
	if uri == "" {
		program.Current(t).Run(t, "verify", "--data", filepath.Dir(sandboxFiles(t, temporary)[0]))
		return
	}
	names := sandboxDatabase.FindAllString(sandbox.Output(), -1)
	program.Current(t).Run(t, "verify", "--mongo-uri", mongotest.WithDatabase(uri, names[len(names)-1]))
}

func TestSandboxTokens(t *testing.T) {
	s := raflagtest.StartSandbox(t)
	c := sandboxClient(t, s)
	c.WithToken(control(t, s.URL, "token", "\ufeff"+`{"user": "Siân", "organisation": "X99991", "system": "42"}`).Token).Create(sample.Flag(sample.NewPatient()))
	c.WithToken(control(t, s.URL, "token", `{"scope": "user/List.read"}`).Token).Get(sample.AnyFlags).Is(403)
	requests := s.Requests()
	require.Equal(t, "Siân X99991 42 201", fmt.Sprint(requests[0].User, " ", requests[0].Organisation, " ", requests[0].System, " ", requests[0].Status))
	require.Equal(t, "tester bad-scope [9990000018]", fmt.Sprint(requests[1].User, " ", requests[1].Refusal, " ", requests[1].Patients))
}

func TestSandboxReset(t *testing.T) {
	s := raflagtest.StartSandbox(t)
	c := sandboxClient(t, s).With("X-Request-ID", "5f0c1a52-0d0b-4b6e-9c53-0a1b2c3d4e5f")
	first := c.Create(sample.Flag("9990000018"))
	s.Unavailable(raflagtest.Next{Times: 100})

	// A client of the last test is still sending when the next test begins.
	body := sample.Flag("9990000018").AppendJSON(nil)
	s.Reset()
	stalled := fhir.BeginPost(t, s.URL, "/STU3/Flag", s.Token(), len(body), "Expect: 100-continue")
	awaitContinue(t, stalled)
	s.Reset()
	_, err := stalled.Write(body)
	require.NoError(t, err)
	require.GreaterOrEqual(t, fhir.StatusOn(t, stalled), 500)

	require.Equal(t, []raflagtest.Request{}, s.Requests())
	require.Empty(t, c.Search("/_history"))
	require.NotEqual(t, first.ID(), c.Create(sample.Flag("9990000018")).ID(), "request ids are forgotten")

	s.ResetToDemo()
	require.Len(t, c.Search(sample.AnyFlags+"&status=active"), 2)
	k := new(clinic.Clinic).Use(fhir.Client{TB: t, Base: s.URL}.WithToken(s.Token()))
	require.Equal(t, "112", k.GPAs("search:slot").Read(clinic.SlotsBetween(clinic.DayFromToday(0), clinic.DayFromToday(14))).Text("total"))

	require.Equal(t, map[int]int{200: 24}, fhir.Race(t, 24, func(i int) (*fhir.Reply, error) {
		if i%4 == 0 {
			return c.Try(http.MethodPost, s.URL+"/sandbox/reset", nil)
		}
		return c.Try(http.MethodGet, sample.AnyFlags, nil)
	}))
}

func TestSandboxResetEndsSubscriptions(t *testing.T) {
	receiver := hooks.Start(t)
	s := raflagtest.StartSandbox(t, site.Allowing(receiver))
	c := sandboxClient(t, s)
	c.Create(receiver.Subscription("/before", "Flag"))
	c.Create(sample.Flag("9990000018"))
	receiver.Await(t, "/before", 1)

	s.Reset()
	require.Empty(t, c.Search("/Subscription"))
	c.Create(receiver.Subscription("/after", "Consent"))
	c.Create(sample.Flag("9990000018"))
	added := s.AddPatients(1, 1)
	require.Equal(t, string(added[0]), receiver.Await(t, "/after", 1)[0].Subject, "a backdated change is heard of too")
	require.Len(t, receiver.Calls("/before"), 1)
}

func TestSandboxPatients(t *testing.T) {
	s := raflagtest.StartSandbox(t)
	c := sandboxClient(t, s)
	history := func() (all []string) {
		for _, resource := range fhir.AllPages(c, "/_history?_count=500", func() {}) {
			all = append(all, fhir.AsJSON(resource))
		}
		return all
	}
	numbers, made := s.AddPatients(100, 7), history()
	require.Equal(t, numbers, s.AddPatients(100, 7))
	require.Equal(t, made, history(), "a repeat adds nothing")
	s.Reset()
	require.Equal(t, numbers[:10], s.AddPatients(10, 7))
	require.Equal(t, numbers, s.AddPatients(100, 7))
	require.Equal(t, made, history())

	seen := map[string]map[string]bool{"year": {}, "adjustment": {}, "state": {}}
	for _, patient := range numbers {
		require.Regexp(t, "^999", patient)
		for _, resourceType := range []string{"Consent", "Flag", "Condition"} {
			for _, resource := range c.Search(fhir.ByPatient("/"+resourceType, patient)) {
				seen["year"][resource.Text("meta.lastUpdated")[:4]] = true
				seen["state"][resourceType+resource.Text("status")+resource.Text("clinicalStatus")] = true
				if resourceType == "Flag" {
					seen["adjustment"][resource.Text("code.coding.code")] = true
				}
			}
		}
	}
	require.Len(t, seen["year"], 7)
	require.Len(t, seen["state"], 6, "each type, active and removed")
	require.Greater(t, len(seen["adjustment"]), 15)

	s.Reset()
	own := c.Create(sample.Flag(numbers[0]))
	require.Equal(t, numbers[1:3], s.AddPatients(2, 7), "a number that is in use is passed over")
	require.Equal(t, []string{own.ID()}, fhir.Texts(c.Search(fhir.ByPatient("/Flag", numbers[0])), "id"))

	one, another := control(t, s.URL, "patients", `{"count": 1}`), control(t, s.URL, "patients", `{"count": 1}`)
	require.NotEqual(t, one.Numbers, another.Numbers)
	require.Equal(t, one.Numbers, s.AddPatients(1, one.Seed))
}

func TestTheDocumentedExampleIsTheOneThatRuns(t *testing.T) {
	example, err := os.ReadFile("../examples/python/test_retry.py")
	require.NoError(t, err)
	require.Contains(t, need.Doc(t, "guides/testing.md"), "```python\n"+string(example)+"```")
}
