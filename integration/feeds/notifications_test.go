package feeds_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// commitTimes tells commits apart in a test that ticks between them.
func commitTimes(resources ...element) (times []time.Time) {
	for _, resource := range resources {
		times = append(times, resource.Time("meta.lastUpdated").UTC())
	}
	return times
}

// requireHeard demands that a path has been told of just these commits.
func requireHeard(t *testing.T, receiver *hooks.Receiver, path string, commits ...element) []hooks.Call {
	t.Helper()
	var heard []time.Time
	calls := receiver.Await(t, path, len(commits))
	for _, call := range calls {
		heard = append(heard, call.Time)
	}
	require.ElementsMatch(t, commitTimes(commits...), heard, path)
	return calls
}

func awaitStatus(c fhir.Client, subscription element, status string) element {
	c.TB.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if now := c.Read(fhir.Path(subscription)); now.Text("status") == status || time.Now().After(deadline) {
			require.Equal(c.TB, status, now.Text("status"))
			return now
		}
	}
}

func TestWhoHearsWhat(t *testing.T) {
	receiver := hooks.Start(t)
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, twiin := s.Client(t, "/STU3", site.AllScopes), s.Client(t, site.TwiinBase, site.AllScopes)
		ours, theirs, at := sample.NewPatient(), sample.NewPatient(), "/"+t.Name()+"/"
		write := func(resource element) element { fhir.Tick(); return c.Create(resource) }
		write(sample.Flag(ours))
		for path, criteria := range map[string]string{
			"all": "Flag", "ours": "Flag?patient=" + string(ours), "both": "Condition?patient=" + string(theirs+","+ours),
			"active": "Flag?status=active&patient=" + string(ours), "inactive": "Flag?status=inactive", "list": "List?status=current",
		} {
			c.Create(receiver.Subscription(at+path, criteria))
		}
		empty := withSecret(receiver.Subscription(at+"empty", "Consent"))
		empty.Get("channel").Remove("payload")
		c.Create(empty)
		twiin.Create(receiver.Subscription(at+"cancelled", "Task?status=cancelled"))

		theirFlag, ourFlag := write(sample.Flag(theirs)), write(sample.Flag(ours))
		theirCondition, ourCondition := write(sample.Condition(theirs)), write(sample.Condition(ours))
		consent := write(synthetic.Consent(ours))
		fhir.Tick()
		c.At(fhir.Version(consent)).Post("/$removerarecord", synthetic.RecordRemoval(ours, "Why.")).Is(200) // two Flags in one commit
		removal := c.Read(fhir.Path(ourFlag))
		twiin.Post("/Task", synthetic.Notification(sample.TaskSystem, "heard")).Is(201)
		fhir.Tick()
		task := twiin.Read(sample.CancelTask(twiin, "heard").Is(200).Header.Get("Location"))

		requireHeard(t, receiver, at+"all", theirFlag, ourFlag, removal)
		requireHeard(t, receiver, at+"active", ourFlag, removal)
		requireHeard(t, receiver, at+"inactive", removal)
		requireHeard(t, receiver, at+"both", theirCondition, ourCondition, removal)
		requireHeard(t, receiver, at+"list", theirCondition, ourCondition, removal)

		calls := requireHeard(t, receiver, at+"ours", ourFlag, removal)
		require.Equal(t, hooks.Event{
			ID: calls[0].ID, Source: c.Base, Type: "patientflags-change-1", Subject: string(ours),
			DataRef: c.Base + "/Flag?patient=" + string(ours), Time: commitTimes(ourFlag)[0],
		}, calls[0].Event)
		require.NotEqual(t, calls[0].ID, calls[1].ID)
		require.Len(t, c.Search(calls[0].DataRef), 2)

		call := requireHeard(t, receiver, at+"cancelled", task)[0]
		require.Equal(t, []string{"twiin-task-change-1", task.Ref().String()}, []string{call.Type, call.Subject})
		require.Equal(t, "cancelled", twiin.Read(call.DataRef).Text("status"))

		call = receiver.Await(t, at+"empty", 2)[0]
		require.Empty(t, call.Body)
		require.Equal(t, hookSecret, call.Header.Get("Authorization"))
	}, site.Allowing(receiver))
}

func TestR4AndSTU3HearEachOther(t *testing.T) {
	receiver, patient := hooks.Start(t), sample.NewPatient()
	s, named := site.Start(t, site.Allowing(receiver)), "?patient="+string(patient)
	root := s.Client(t, "", site.AllScopes)
	stu3, r4 := fhir.Under(root, "/STU3"), fhir.InR4(root)
	subscribe := func(scope, path, criteria string) *fhir.Reply {
		return r4.WithToken(s.Token(scope)).Post("/Subscription", receiver.Subscription(path, criteria))
	}
	subscribe("user/Flag.read", "/", "PatientFlag"+named).Is(403)
	subscribe("patient/PatientFlag.read", "/", "PatientFlag").Is(403)
	subscribe(site.AllScopes, "/", "Consent"+named).Refuses(400, "VALIDATION_ERROR", `"Consent"`)
	made := subscribe("patient/PatientFlag.read", "/record", "PatientFlag"+named).Is(201).Resource
	require.Equal(t, made.ID(), r4.In(schemas.XML).Read(fhir.Path(made)).ID())
	stu3.Get(fhir.Path(made)).Is(404)
	stu3.Create(receiver.Subscription("/flags", "Flag"+named))

	flag := r4.Post("/PatientFlag", sample.R4Bundle(patient)).Is(201).Resource // many resources in one commit
	fhir.Tick()
	condition := stu3.Create(sample.Condition(patient))
	requireHeard(t, receiver, "/flags", flag)
	call := requireHeard(t, receiver, "/record", flag, condition)[0]
	require.Equal(t, r4.Base, call.Source)
	require.Contains(t, fhir.Texts(r4.Search(call.DataRef), "id"), flag.ID())
}

func TestOffAndEnded(t *testing.T) {
	receiver, patient := hooks.Start(t), sample.NewPatient()
	c := site.Start(t, site.Allowing(receiver)).Client(t, "/STU3", site.AllScopes)
	write := func() element { fhir.Tick(); return c.Create(sample.Flag(patient)) }
	c.Create(receiver.Subscription("/witness", "Flag"))
	off := c.Update(c.Create(withSecret(receiver.Subscription("/off", "Flag"))).Set("status", "off")).Is(200).Resource
	c.Delete(fhir.Path(c.Create(receiver.Subscription("/deleted", "Flag")))).Is(200)
	ended := awaitStatus(c, c.Create(receiver.Subscription("/ended", "Flag").Set("end", schemas.FormatInstant(time.Now().Add(time.Second)))), "off")
	write()
	receiver.Await(t, "/witness", 1)

	on := c.Update(off.Set("status", "requested")).Is(200).Resource
	c.Update(ended.Set("status", "requested").Set("end", inDays(1))).Is(200)
	later := write()
	requireHeard(t, receiver, "/ended", later)
	require.Equal(t, hookSecret, requireHeard(t, receiver, "/off", later)[0].Header.Get("Authorization"), "a PUT keeps the header")

	c.Update(on.Set("channel.endpoint", receiver.URL+"/moved")).Is(200)
	write()
	moved := receiver.Await(t, "/moved", 1)[0]
	require.Empty(t, moved.Header.Get("Authorization"), "but not for another endpoint")
	require.Empty(t, receiver.Calls("/deleted"))
}

func TestFailuresShowAndMend(t *testing.T) {
	t.Parallel()
	receiver, patient, b, data := hooks.Start(t), sample.NewPatient(), program.Current(t), t.TempDir()
	system, accessLog := systems.New(t, "ward", "system/*.read"), filepath.Join(data, "access.log")
	twin := systems.New(t, "same-organisation", "system/*.read")
	clients := systems.Register(t, system, twin)
	s := b.Serve(t, "--data", data, "--notify-allow", receiver.URL, "--clients", clients, "--audit-log", accessLog, "--metrics-listen", "127.0.0.1:0")
	root := fhir.Client{TB: t, Base: s.URL + "/STU3"}
	c, writer := root.WithToken(system.SignIn(s.URL)), root.WithToken(b.Run(t, "token", "--data", data))
	metrics := func() string {
		response, err := http.Get(s.MetricsURL)
		require.NoError(t, err)
		defer response.Body.Close() //nolint:errcheck // it has been read
		text, _ := io.ReadAll(response.Body)
		return string(text)
	}

	receiver.Answer("/ward", 307)
	subscription := c.Create(withSecret(receiver.Subscription("/ward", "Flag")))
	require.Empty(t, root.WithToken(twin.SignIn(s.URL)).Search("/Subscription"))
	require.Len(t, c.With("NHSD-Session-URID", "555021935107").Search("/Subscription"), 1)
	first := writer.Create(sample.Flag(patient))
	require.Equal(t, "the endpoint answered 307, and no redirect is followed", awaitStatus(c, subscription, "error").Text("error"))
	require.Regexp(t, `(?s)lag_seconds (0\.0*)?[1-9].*total\{result="failed"\} [1-9].*\{state="failing"\} 1`, metrics())
	receiver.Answer("/ward", 204)
	require.Equal(t, receiver.Calls("/ward")[0].ID, requireHeard(t, receiver, "/ward", first)[0].ID, "a retry has the same id")
	require.Empty(t, awaitStatus(c, subscription, "active").Text("error"))
	require.Empty(t, receiver.Calls("/redirected"))

	operator := root.WithToken(b.Run(t, "token", "--data", data, "--scope", "system/*.write"))
	requireBarred := func(cause string, registered ...systems.System) {
		systems.Rewrite(t, clients, registered...)
		require.NoError(t, s.HangUp())
		require.Eventually(t, func() bool {
			return strings.Contains(awaitStatus(operator, subscription, "error").Text("error"), cause)
		}, time.Minute, 10*time.Millisecond)
		writer.Create(sample.Flag(patient))
		require.Eventually(t, func() bool { return strings.Contains(s.Output(), cause) }, time.Minute, 10*time.Millisecond)
		requireHeard(t, receiver, "/ward", first)
	}
	system.Scope = "system/Flag.read" // enough only for criteria that name patients
	requireBarred("no longer cover its criteria", system, twin)
	requireBarred("no longer in --clients", twin)

	logged, err := os.ReadFile(accessLog)
	require.NoError(t, err)
	line := `"method":"NOTIFY","path":"` + subscription.Ref().String() + `","status":0,"patients":["` + string(patient) + `"]`
	require.Equal(t, len(receiver.Calls("/ward")), strings.Count(string(logged), line))
	for _, output := range []string{string(logged), s.Output(), metrics(), b.Run(t, "export", "--data", data)} {
		require.NotContains(t, output, hookSecret)
	}
	require.NotContains(t, s.Output()+metrics(), patient)
}

// someEvents returns an event of each type.
func someEvents(t *testing.T, patient nhs.Number) []hooks.Call {
	t.Helper()
	receiver := hooks.Start(t)
	s := site.Start(t, site.Allowing(receiver))
	c, twiin := s.Client(t, "/STU3", site.AllScopes), s.Client(t, site.TwiinBase, site.AllScopes)
	c.Create(receiver.Subscription("/record", "Flag"))
	twiin.Create(receiver.Subscription("/task", "Task"))
	c.Create(sample.Flag(patient))
	twiin.Post("/Task", synthetic.Notification(sample.TaskSystem, "event")).Is(201)
	return append(receiver.Await(t, "/record", 1), receiver.Await(t, "/task", 1)...)
}

func TestEventsHaveTheShapeOfNHSs(t *testing.T) {
	members := func(text []byte) []string {
		var event map[string]string
		require.NoError(t, json.Unmarshal(text, &event))
		return slices.Sorted(maps.Keys(event))
	}
	theirs, err := os.ReadFile(need.Published(t, "patient-flags/examples/events/patientflagsChangeSignal.json"))
	require.NoError(t, err)
	for _, call := range someEvents(t, sample.NewPatient()) {
		require.Equal(t, members(theirs), members(call.Body))
	}
}

func TestTheCloudEventsSDKParsesOurs(t *testing.T) {
	python, sdk := need.Program(t, "python3", ""), os.Getenv("RAFLAG_TEST_CLOUDEVENTS")
	if _, err := os.Stat(filepath.Join(sdk, "cloudevents")); err != nil {
		need.Lacking(t, "this test needs Python's cloudevents package, in the folder RAFLAG_TEST_CLOUDEVENTS")
	}
	const script = `import sys
from cloudevents.core.bindings.http import HTTPMessage, from_http_event
e = from_http_event(HTTPMessage({"content-type": sys.argv[1]}, sys.stdin.buffer.read()))
print(e.get_id(), e.get_source(), e.get_type(), e.get_subject(), e.get_extension("dataref"), e.get_time().strftime("%FT%T"), e.get_data())`
	for _, call := range someEvents(t, sample.NewPatient()) {
		command := exec.Command(python, "-c", script, call.Header.Get("Content-Type"))
		command.Env, command.Stdin = append(os.Environ(), "PYTHONPATH="+sdk), bytes.NewReader(call.Body)
		output, err := command.CombinedOutput()
		require.NoError(t, err, string(output))
		require.Equal(t, []string{call.ID, call.Source, call.Type, call.Subject, call.DataRef, call.Time.Format("2006-01-02T15:04:05"), "None"},
			strings.Fields(string(output)))
	}
}

// The receiver and the request of docs/guides/changes.md, on ports that are free.
func TestTheDocumentedReceiver(t *testing.T) {
	need.Program(t, "curl", "")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	b, dir := program.Current(t), t.TempDir()
	data := filepath.Join(dir, "raflag-data")
	s := b.Serve(t, "--data", data, "--notify-allow", "http://127.0.0.1:"+port)
	block := func(language string) string {
		code := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(need.Doc(t, "guides/changes.md"))[1]
		return strings.NewReplacer("http://127.0.0.1:8080", s.URL, ":9000", ":"+port, ", 9000", ", "+port).Replace(code)
	}

	receiver := exec.Command(need.Program(t, "python3", ""), "-c", block("python"))
	printed, err := receiver.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	require.NoError(t, receiver.Start())
	giveUp := time.AfterFunc(time.Minute, func() { _ = receiver.Process.Kill() })
	defer func() { giveUp.Reset(0); _ = receiver.Wait() }()

	require.Contains(t, b.Shell(t, dir, block("sh")), `"status":"active"`)

	fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(b.Run(t, "token", "--data", data)).Create(sample.Flag("9990000018"))
	line, err := bufio.NewReader(printed).ReadString('\n')
	require.NoError(t, err)
	require.Equal(t, "9990000018 has changed: read "+s.URL+"/STU3/Flag?patient=9990000018\n", line)
}
