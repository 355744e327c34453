package serving_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/handlers"
	"raflag/handlers/token"
	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/repository"
	"raflag/schemas/synthetic"
)

func TestSignIn(t *testing.T) {
	smart := systems.New(t, "smart", "system/*.read system/Flag.write")
	rsa := systems.NewRSA(t, "rsa", "system/Flag.rs system/Condition.rs", jwt.SigningMethodRS384)
	nhs := systems.NewRSA(t, "nhs", "user/*.read user/*.write", jwt.SigningMethodRS512)
	published := nhs.JWKS
	keys := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(published) }))
	defer keys.Close()
	nhs.JWKS, nhs.JWKSURI = nil, keys.URL
	s := site.Start(t, site.Registering(t, smart, rsa, nhs))

	for _, c := range []struct {
		system         systems.System
		asked, granted string
	}{
		{nhs, "", nhs.Scope},
		{smart, "system/Flag.* system/List.write", "system/Flag.*"},
		{rsa, "system/Patient.read system/Condition.read system/Encounter.read", "system/Condition.read"},
	} {
		answer := systems.Post(t, s.URL, systems.Form(c.system.Assertion(s.URL), strings.Fields(c.asked)...))
		require.Equal(t, systems.Answer{Status: 200, Header: answer.Header, Token: answer.Token, Type: "Bearer", ExpiresIn: 300, Scope: c.granted}, answer)
		for name, value := range map[string]string{"Content-Type": "application/json", "Cache-Control": "no-store", "Pragma": "no-cache"} {
			require.Equal(t, value, answer.Header.Get(name))
		}
		var held jwt.RegisteredClaims
		_, _, err := jwt.NewParser().ParseUnverified(answer.Token, &held)
		require.NoError(t, err)
		require.Equal(t, 5*time.Minute, held.ExpiresAt.Sub(held.IssuedAt.Time))
	}
	s.SignedIn(t, nhs, site.GatewayBase).Create(sample.Flag(sample.NewPatient()))

	t.Run("discovery", func(t *testing.T) {
		document, err := openapi3.NewLoader().LoadFromData(s.Client(t, "").Get("/openapi.json").Is(200).Body)
		require.NoError(t, err)
		require.NoError(t, document.Validate(t.Context()))
		require.NotNil(t, document.Paths.Value(systems.TokenPath).Post.RequestBody.Value.Content["application/x-www-form-urlencoded"])

		bases := 0
		for path := range document.Paths.Map() {
			if base, found := strings.CutSuffix(path, "/metadata"); found {
				bases++
				var got struct {
					Endpoint   string   `json:"token_endpoint"`
					Algorithms []string `json:"token_endpoint_auth_signing_alg_values_supported"`
				}
				stranger := fhir.Client{TB: t, Base: s.URL + base}.With("Accept", "application/json")
				require.NoError(t, json.Unmarshal(stranger.Get("/.well-known/smart-configuration").Is(200).Body, &got))
				require.Equal(t, s.URL+systems.TokenPath, got.Endpoint)
				require.Subset(t, got.Algorithms, []string{"RS384", "RS512", "ES384"})
			}
		}
		require.GreaterOrEqual(t, bases, 5)
		site.Start(t).Client(t, "/STU3").Get("/.well-known/smart-configuration").Is(404)
	})

	t.Run("refusals", func(t *testing.T) {
		send := func(changes url.Values, header ...string) systems.Answer {
			form := systems.Form(rsa.Assertion(s.URL))
			for name, values := range changes {
				form[name] = values
			}
			request := systems.Request(t, s.URL, form)
			if len(header) > 0 {
				request.Header.Set(header[0], header[1])
			}
			answer, err := systems.Send(request)
			require.NoError(t, err)
			return answer
		}
		ofLength := func(length int) systems.Answer {
			form := systems.Form(rsa.Assertion(s.URL))
			form.Set("padding", strings.Repeat("a", length-len(form.Encode()+"&padding=")))
			return systems.Post(t, s.URL, form)
		}
		const basic = "Basic cnNhOnNlY3JldA=="
		spent, refused := rsa.Assertion(s.URL), rsa.Assertion(s.URL)
		sameID := func(unsigned *jwt.Token) { unsigned.Claims.(jwt.MapClaims)["jti"] = "the same" }
		asserting := func(assertion string) systems.Answer { return send(url.Values{"client_assertion": {assertion}}) }

		for i, c := range []struct {
			answer systems.Answer
			want   string
		}{
			{send(url.Values{"client_id": {"rsa"}, "scope": {""}, "resource": {"a", "b"}}), "200 "},
			{send(nil, "Content-Type", "application/x-www-form-urlencoded; charset=UTF-8"), "200 "},
			{send(nil, "Accept", "text/plain"), "200 "},
			{send(nil, "Authorization", "Bearer expired"), "200 "},
			{ofLength(32 << 10), "200 "},
			{ofLength(32<<10 + 1), "400 invalid_request: .*32 KiB"},
			{send(nil, "Content-Type", "application/json"), "400 invalid_request: Content-Type"},
			{send(url.Values{"grant_type": nil}), "400 invalid_request: .*grant_type"},
			{send(url.Values{"grant_type": {"password"}}), "400 unsupported_grant_type"},
			{send(url.Values{"scope": {"a", "b"}}), "400 invalid_request: scope"},
			{send(url.Values{"client_assertion_type": nil}), "400 invalid_request: .*client_assertion_type"},
			{send(url.Values{"client_assertion_type": {"saml"}}), "400 invalid_client: client_assertion_type"},
			{send(url.Values{"client_secret": {"secret"}}), "400 invalid_request: .*one way"},
			{send(nil, "Authorization", basic), "400 invalid_request: .*one way"},
			{send(url.Values{"client_assertion": nil}, "Authorization", basic), "401 invalid_client"},
			{send(url.Values{"client_id": {"smart"}}), "400 invalid_client: client_id"},
			{asserting(""), "400 invalid_client: .*client_assertion"},
			{asserting("abc"), "400 invalid_client: .*well-formed"},
			{asserting(rsa.Assertion("https://other.example")), "400 invalid_client: .*aud"},
			{asserting(systems.New(t, "rsa", "").Assertion(s.URL)), "400 invalid_client: .*no key"},
			{asserting(spent), "200 "},
			{asserting(spent), "400 invalid_client: .*jti"},
			{asserting(rsa.Assertion(s.URL, sameID)), "200 "},
			{asserting(smart.Assertion(s.URL, sameID)), "200 "},
			{asserting(smart.Assertion(s.URL, sameID)), "400 invalid_client: .*jti"},
			{send(url.Values{"client_assertion": {refused}, "scope": {"system/Flag.write"}}), "400 invalid_scope"},
			{asserting(refused), "400 invalid_client: .*jti"},
		} {
			require.Regexp(t, "^"+c.want, fmt.Sprintf("%d %s: %s", c.answer.Status, c.answer.Error, c.answer.Description), i)
			require.Equal(t, c.answer.Status == 200, c.answer.Token != "", i)
			require.Equal(t, c.answer.Status == 401, c.answer.Header.Get("WWW-Authenticate") != "", i)
		}
	})
}

func TestScopesOfSystems(t *testing.T) {
	pas := systems.New(t, "pas", "system/*.*")
	s, patient := site.Start(t, site.Registering(t, pas), raflagtest.WithDemo()), sample.NewPatient()
	with := func(scopes ...string) fhir.Client { return s.SignedIn(t, pas, "/STU3", scopes...) }
	lacks := func(r *fhir.Reply) { t.Helper(); r.Refuses(403, "ACCESS DENIED", "lacks the scope") }

	for _, spelling := range [][2]string{{"read", "write"}, {"rs", "cud"}} {
		reader, writer := with("system/Flag."+spelling[0]), with("system/Flag."+spelling[1])
		flag := fhir.Path(writer.Create(sample.Flag(sample.NewPatient())))
		reader.Get(flag).Is(200)
		reader.Get(sample.AnyFlags).Is(200)
		reader.Get("/Flag/_history").Is(200)
		for _, path := range []string{"/_history", "/Condition/_history", fhir.ByPatient("/Condition", patient), fhir.ByPatient("/$rarecord", patient)} {
			lacks(reader.Get(path))
		}
		lacks(reader.At("1").Delete(flag))
		lacks(writer.Get(flag))
		lacks(writer.Post("/Condition", sample.Condition(patient)))
		writer.At("1").Delete(flag).Is(200)
	}

	entry := `{"request":{"method":"GET","url":"%s?patient=9990000018"}}`
	batch := fmt.Appendf(nil, `{"resourceType":"Bundle","type":"batch","entry":[`+entry+","+entry+"]}", "Flag", "Consent")
	answers := with("system/Flag.s").Send(http.MethodPost, "", batch).Is(200).Resource.All("entry")
	require.Equal(t, []string{"200 OK", "403 Forbidden"}, fhir.Texts(answers, "response.status"))

	partial := with("system/*.cr")
	flag := partial.Create(sample.Flag(patient))
	partial.Get(fhir.Path(flag)).Is(200)
	lacks(partial.Get(sample.AnyFlags))
	lacks(partial.With("If-None-Exist", "patient="+string(patient)).Post("/Flag", sample.Flag(patient)))
	lacks(partial.Get("/_history"))
	lacks(partial.Update(synthetic.Removal(flag, "Why.")))
	lacks(partial.At("1").Delete(fhir.Path(flag)))
	lacks(partial.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")))
	s.SignedIn(t, pas, "/admin", "system/*.cr").Post("/diary", synthetic.Collection()).Is(403)
	with("system/*.write").Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
}

func TestSystemBooksAppointments(t *testing.T) {
	pas := systems.New(t, "pas", "system/Slot.read system/Appointment.*")
	s := site.Start(t, site.Registering(t, pas))
	k := clinic.New(s.Client(t, "", site.AllScopes), 3).Use(s.SignedIn(t, pas, ""))

	k.GPAs("read:metadata").Get("/metadata").Is(200)
	k.GPAs("search:slot").Get(clinic.SlotsBetween(clinic.DayFromToday(3), clinic.DayFromToday(3))).Is(200)
	k.GPCancel(k.GPBook(k.Slots[0])).Is(200)
	k.Book(k.Slots[1])
	k.GPAs("read:patient").Get("/"+k.Ref("Patient")).Refuses(400, "BAD_REQUEST", "scope")
	k.Load().Is(403)
	k.Use(s.SignedIn(t, pas, "", "system/Slot.read")).GPAs("search:patient_appointments").Get(k.ListPath(0, 3)).Refuses(400, "BAD_REQUEST", "scope")
}

func TestSignInsInTheAccessLog(t *testing.T) {
	pas, log := systems.New(t, "pas", "system/Flag.*"), filepath.Join(t.TempDir(), "access.log")
	s := site.Start(t, site.Registering(t, pas), func(c *server.Config) { c.AuditLog = log })
	assertion := pas.Assertion(s.URL)
	bearer := systems.Post(t, s.URL, systems.Form(assertion)).Token
	for _, bad := range []string{assertion, systems.New(t, "pas", "").Assertion(s.URL), systems.New(t, "stranger", "").Assertion(s.URL)} {
		systems.Post(t, s.URL, systems.Form(bad))
	}
	systems.Post(t, s.URL, systems.Form(pas.Assertion(s.URL), "system/List.read"))

	const header = "NHSD-Session-URID"
	c := s.Client(t, "/STU3").WithToken(bearer)
	flag := c.With(header, "999000000004").Create(sample.Flag(sample.NewPatient()))
	require.True(t, strings.HasSuffix(flag.Text("contained.agent.whoReference.reference"), "/Practitioner/999000000004"))
	c.Get(sample.AnyFlags).Is(200)
	c.With(header, "a name").Get("/Flag/_history").Is(400)
	s.Client(t, "/STU3").With(header, "999000000004").Get(sample.AnyFlags).Is(200)

	text, err := os.ReadFile(log)
	require.NoError(t, err)
	require.NotContains(t, string(text), "eyJ", "how every JWT starts")
	var lines []string
	for line := range strings.Lines(string(text)) {
		var l struct {
			Path, Refusal, Client, User, Organisation, Scope string
			Status                                           int
		}
		require.NoError(t, json.Unmarshal([]byte(line), &l))
		lines = append(lines, fmt.Sprintf("%s %d %s|%s|%s|%s|%s", l.Path, l.Status, l.Refusal, l.Client, l.User, l.Organisation, l.Scope))
	}
	require.Equal(t, []string{
		"/oauth2/token 200 |pas|pas|X99997|system/Flag.*",
		"/oauth2/token 400 duplicate|pas||X99997|",
		"/oauth2/token 400 bad-token|pas|||",
		"/oauth2/token 400 bad-token||||",
		"/oauth2/token 400 bad-scope|pas||X99997|",
		"/STU3/Flag 201 |pas|999000000004|X99997|",
		"/STU3/Flag 200 |pas|pas|X99997|",
		"/STU3/Flag/_history 400 bad-header|pas|||",
		"/STU3/Flag 200 ||tester|X99999|",
	}, lines)
}

func TestAssertionWorksOnceAcrossServers(t *testing.T) {
	const public = "https://raflag.example/fhir"
	pas, data := systems.New(t, "pas", "system/Flag.read"), t.TempDir()
	shared := []raflagtest.Option{
		site.Registering(t, pas), raflagtest.WithMongo(mongotest.URI(t)), func(c *server.Config) { c.Data, c.BaseURL = data, public },
	}
	servers := []*site.Service{site.Start(t, shared...), site.Start(t, shared...)}

	var bearer atomic.Value
	form := systems.Form(pas.Assertion(public))
	require.Equal(t, map[int]int{200: 1, 400: 15}, fhir.Race(t, 16, func(i int) (*fhir.Reply, error) {
		answer, err := systems.Send(systems.Request(t, servers[i%2].URL, form))
		if answer.Token != "" {
			bearer.Store(answer.Token)
		}
		return &fhir.Reply{Status: answer.Status}, err
	}))
	for _, s := range append(servers, site.Start(t, func(c *server.Config) { c.Data = data })) {
		s.Client(t, "/STU3").WithToken(bearer.Load().(string)).Get(sample.AnyFlags).Is(200)
	}
	require.Equal(t, "invalid_client", systems.Post(t, servers[0].URL, systems.Form(pas.Assertion(servers[0].URL))).Error)
}

// An awayStore's state cannot be written to.
type awayStore struct{ repository.Store }

type awayState struct{ repository.State }

func (awayStore) State() repository.State { return awayState{} }

func (awayState) Put(context.Context, repository.Document) (repository.Document, error) {
	return repository.Document{}, repository.ErrUnavailable
}

func TestNoTokenUnlessTheAssertionIsSpent(t *testing.T) {
	pas, log := systems.New(t, "pas", "system/Flag.read"), slog.New(slog.DiscardHandler)
	key, err := token.OpenKey(t.TempDir())
	require.NoError(t, err)
	tokens, err := token.OpenVerifier(t.Context(), key, token.Options{Clients: systems.Register(t, pas), Log: log})
	require.NoError(t, err)
	store, err := server.Storage{Data: t.TempDir()}.Open(t.Context(), false)
	require.NoError(t, err)
	r := repository.New(awayStore{store}, time.Now)
	defer func() { require.NoError(t, r.Close()) }()
	s := httptest.NewServer(handlers.New(handlers.Config{Repository: r, Tokens: tokens, Log: log, Now: time.Now}))
	defer s.Close()

	answer := systems.Post(t, s.URL, systems.Form(pas.Assertion(s.URL)))
	require.Equal(t, "503 temporarily_unavailable", fmt.Sprint(answer.Status, " ", answer.Error, answer.Token))
}

func TestLimitOfSignIns(t *testing.T) {
	pas := systems.New(t, "pas", "system/Flag.read")
	s := site.Start(t, site.Registering(t, pas))
	// The server asks for a body once it has taken the request in hand.
	hold := func() {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = fmt.Fprint(conn, "POST /oauth2/token HTTP/1.1\r\nHost: x\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 1\r\nExpect: 100-continue\r\n\r\n")
		require.NoError(t, err)
		var version, status string
		_, err = fmt.Fscan(conn, &version, &status)
		require.NoError(t, err)
		require.Equal(t, "100", status)
	}
	for range 255 {
		hold()
	}
	c := s.SignedIn(t, pas, "/STU3")
	hold()
	answer := systems.Post(t, s.URL, systems.Form(pas.Assertion(s.URL)))
	require.Equal(t, "503 temporarily_unavailable 1", fmt.Sprint(answer.Status, " ", answer.Error, " ", answer.Header.Get("Retry-After")))
	c.Get(sample.AnyFlags).Is(200)
}

func TestSignInRecipe(t *testing.T) {
	need.Program(t, "curl", "")
	need.Program(t, "openssl", "")
	const public = "http://127.0.0.1:8080"
	dir, scripts := t.TempDir(), regexp.MustCompile("(?s)```sh\n(b64.*?)```").FindAllStringSubmatch(need.Doc(t, "reference/tokens.md"), -1)
	run := func(script string) string { return program.Current(t).Shell(t, dir, script) }
	run(scripts[0][1])
	s := site.Start(t, raflagtest.WithDemo(), func(c *server.Config) { c.Clients, c.BaseURL = filepath.Join(dir, "clients.json"), public })
	// The script keeps the public address, and curl is sent to the test's port.
	curl := fmt.Sprintf("curl() { command curl --noproxy '*' --connect-to ::%s \"$@\"; }\n", strings.TrimPrefix(s.URL, "http://"))
	require.Regexp(t, `"type":"searchset","total":[1-9]`, run(curl+scripts[1][1]))
}
