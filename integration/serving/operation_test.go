package serving_test

import (
	"bufio"
	"encoding/json"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas"
)

func TestDemo(t *testing.T) {
	need.Program(t, "curl", "")
	b, data := program.Current(t), t.TempDir()
	for range 2 {
		s := b.Serve(t, "--demo", "--data", data)
		require.Eventually(t, func() bool { return strings.Contains(s.Output(), s.URL+"/ui") }, time.Minute, time.Millisecond)
		output, err := exec.Command("sh", "-c", regexp.MustCompile(`(?m)^curl .*`).FindString(s.Output())).Output()
		require.NoError(t, err)
		bundle, err := schemas.Parse(output, schemas.JSON, "")
		require.NoError(t, err)
		require.Equal(t, "2", bundle.Text("total"), "the patients are added once")

		k := new(clinic.Clinic).Use(fhir.Client{TB: t, Base: s.URL}.WithToken(b.Run(t, "token", "--data", data)))
		require.Equal(t, "112", k.GPAs("search:slot").Read(clinic.SlotsBetween(clinic.DayFromToday(0), clinic.DayFromToday(14))).Text("total"))
		require.NoError(t, s.Stop())
	}
	key, err := os.Stat(filepath.Join(data, "token.key"))
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), key.Mode().Perm())
}

func TestCommandLine(t *testing.T) {
	b, data := program.Current(t), t.TempDir()
	for args, cause := range map[string]string{
		"serve --jwks keys.json":                 "--issuer",
		"serve --client-ca ca.pem":               "--tls-cert",
		"serve --base-url example.org":           "--base-url",
		"serve --cors-origin https://a.example/": "--cors-origin",
		"serve --mongo-uri http://x":             "MongoDB URI",
		"serve --jwks none --issuer iss":         "JWKS",
		"export --since last-week":               "--since",
		"export --format xlsx":                   "ndjson",
		"export":                                 "holds no raflag store",
		"verify":                                 "holds no raflag store",
		"copy":                                   "--mongo-uri",
		"token --ttl 0s":                         "--ttl",
	} {
		_, stderr, err := b.Try(append(strings.Fields(args), "--data", data)...)
		require.Error(t, err, args)
		require.Contains(t, stderr, cause, args)
	}

	command := b.Command("token")
	command.Env = append(command.Env, "RAFLAG_DATA="+data, "RAFLAG_USER=from-env")
	bearer, err := command.Output()
	require.NoError(t, err)
	s := b.Serve(t, "--data", data, "--unsigned-tokens")
	flag := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(strings.TrimSpace(string(bearer))).Create(sample.Flag(sample.NewPatient()))
	require.Contains(t, flag.Text("contained.agent.whoReference.reference"), "from-env")
	require.Contains(t, s.Output(), `level=WARN msg="unsigned tokens`)
	b.Run(t, "ready", "--url", s.URL)
	require.Contains(t, b.Run(t, "version"), "raflag ")
}

func TestRepeatableFlags(t *testing.T) {
	b := program.Current(t)
	byVariable := b.Command("serve", "--listen", "127.0.0.1:0", "--data", t.TempDir())
	byVariable.Env = append(byVariable.Env, "RAFLAG_CORS_ORIGIN=https://a.example, http://localhost:3000")
	for _, s := range []*program.Server{
		program.Start(t, byVariable),
		b.Serve(t, "--data", t.TempDir(), "--cors-origin", "https://a.example", "--cors-origin", "http://localhost:3000"),
	} {
		for origin, allowed := range map[string]bool{"https://a.example": true, "http://localhost:3000": true, "https://b.example": false} {
			reply := fhir.Client{TB: t}.With("Origin", origin).Get(s.URL + "/STU3/metadata")
			require.Equal(t, allowed, reply.Header.Get("Access-Control-Allow-Origin") == origin, origin)
		}
	}
}

func TestLogsAndMetrics(t *testing.T) {
	b, data, patient := program.Current(t), t.TempDir(), sample.NewPatient()
	file := filepath.Join(data, "access.log")
	s := b.Serve(t, "--data", data, "--audit-log", file, "--metrics-listen", "127.0.0.1:0")
	bearer := b.Run(t, "token", "--data", data, "--user", "nurse", "--scope", site.AllScopes)
	c := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(bearer).With("TraceID", `a"}{`)

	flag := c.Create(sample.Flag(patient))
	c.Read(fhir.Path(flag))
	c.Search(fhir.ByPatient("/Consent", patient))
	c.Search("/_history")
	c.At("9").Delete(fhir.Path(flag)).Is(409)
	c.Post("/Flag", sample.Flag(patient).Remove("code")).Is(422)
	c.WithToken(b.Run(t, "token", "--data", data, "--user", "clerk", "--scope", "user/List.read")).Get(fhir.Path(flag)).Is(403)
	c.WithToken("forged").Get(fhir.ByPatient("/Flag", patient)).Is(403)
	c.Send(string(patient), "/"+string(patient), nil).Is(404)

	text, err := os.ReadFile(file)
	require.NoError(t, err)
	var got []string
	for line := range strings.Lines(string(text)) {
		var entry struct {
			User, Method, Refusal string
			Patients              []string
			Headers               map[string]string
		}
		require.NoError(t, json.Unmarshal([]byte(line), &entry))
		got = append(got, strings.Join(append([]string{entry.User, entry.Method, entry.Refusal, entry.Headers["TraceID"]}, entry.Patients...), " "))
	}
	p := string(patient)
	require.Equal(t, []string{
		`nurse POST  a"}{ ` + p, `nurse GET  a"}{ ` + p, `nurse GET  a"}{ ` + p, `nurse GET   ` + p, `nurse DELETE stale a"}{ ` + p,
		`nurse POST invalid a"}{ ` + p, `clerk GET bad-scope a"}{ ` + p, ` GET bad-token a"}{ ` + p, " " + p + ` no-route a"}{`,
	}, got)

	metrics := string(fhir.Client{TB: t}.Get(s.MetricsURL).Is(200).Body)
	require.Contains(t, metrics, `raflag_requests_total{api="adjustments",method="DELETE",route="/Flag/{id}",status="409"} 1`)
	require.NoError(t, s.Stop())
	for _, secret := range []string{p, "A note.", bearer, flag.ID()} {
		require.NotContains(t, metrics+s.Output(), secret)
	}
}

// awaitContinue returns once the server is reading the request's body.
func awaitContinue(t *testing.T, conn net.Conn) {
	t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, http.StatusContinue, response.StatusCode)
}

func TestSIGTERMDrains(t *testing.T) {
	b, data := program.Current(t), t.TempDir()
	s, body := b.Serve(t, "--data", data), sample.Flag(sample.NewPatient()).AppendJSON(nil)
	conn := fhir.BeginPost(t, s.URL, "/STU3/Flag", b.Run(t, "token", "--data", data), len(body), "Expect: 100-continue")
	awaitContinue(t, conn)

	stopped := make(chan error, 1)
	go func() { stopped <- s.Stop() }()
	require.Eventually(t, func() bool {
		_, err := fhir.Client{TB: t}.Try(http.MethodGet, s.URL+"/healthz", nil)
		return err != nil
	}, time.Minute, 10*time.Millisecond)
	_, err := conn.Write(body)
	require.NoError(t, err)
	require.Equal(t, 201, fhir.StatusOn(t, conn))
	require.NoError(t, <-stopped)
}

func TestOverloadIsShed(t *testing.T) {
	s := site.Start(t)
	c, bearer := s.Client(t, "/STU3"), s.Token()
	status := func(method, path string, body []byte) func() bool {
		return func() bool { reply, err := c.Try(method, path, body); return err == nil && reply.Status < 300 }
	}
	hold := func(n, length, sent int) (release func()) {
		var held []net.Conn
		for range n {
			conn := fhir.BeginPost(t, s.URL, "/STU3/Flag", bearer, length, "Expect: 100-continue")
			awaitContinue(t, conn)
			_, err := conn.Write(make([]byte, sent))
			require.NoError(t, err)
			held = append(held, conn)
		}
		return func() {
			for _, conn := range held {
				_ = conn.Close()
			}
		}
	}

	release := hold(512, 100, 0)
	require.Equal(t, "1", c.Get(sample.AnyFlags).Refuses(503, "INTERNAL_SERVER_ERROR", "overloaded").Header.Get("Retry-After"))
	c.Get(s.URL + "/healthz").Is(200)
	release()
	require.Eventually(t, status(http.MethodGet, sample.AnyFlags, nil), time.Minute, 10*time.Millisecond)

	// Large bodies have a budget of their own, and small requests go on beside them.
	large := append(sample.Flag(sample.NewPatient()).AppendJSON(nil), strings.Repeat(" ", 200<<10)...)
	for wait := 50 * time.Millisecond; ; wait *= 2 {
		release = hold(8, 1<<20, 1<<20-1)
		time.Sleep(wait) // nothing shows when the server has read them all
		if c.Send(http.MethodPost, "/Flag", large).Status == 503 {
			break
		}
		release()
		require.Less(t, wait, 5*time.Second, "no large body was shed")
		time.Sleep(wait)
	}
	c.Create(sample.Flag(sample.NewPatient()))
	release()
	require.Eventually(t, status(http.MethodPost, "/Flag", large), time.Minute, 10*time.Millisecond)
}

func TestContainers(t *testing.T) {
	s := raflagtest.StartContainers(t, raflagtest.WithDemo())
	c := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(s.Token())
	c.Create(sample.Flag("9990000018"))
	require.Len(t, c.Search(sample.AnyFlags+"&status=active"), 3)
	require.Contains(t, program.Current(t).Run(t, "verify", "--mongo-uri", s.MongoURI), "no problems")
}
