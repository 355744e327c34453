package serving_test

import (
	"crypto/rand"
	"crypto/rsa"
	"net/http"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/ward"
	"raflag/integration/mongotest"
	"raflag/internal/stafftest"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestTheServerEnforcesEachLevel(t *testing.T) {
	provider, receiver := stafftest.Start(t), hooks.Start(t)
	s := site.Start(t, site.Allowing(receiver), func(c *server.Config) { c.Staff, c.CORSOrigins = provider.File(), &server.List{"*"} })
	patient := sample.NewPatient()
	flag := s.Client(t, "/STU3").Create(sample.Flag(patient))

	for level, want := range map[string]struct{ reads, writes bool }{"exists": {}, "read": {reads: true}, "write": {true, true}} {
		provider.SignInAs(stafftest.Person("ada", level))
		desk := ward.NewDesk(t, s.URL)
		desk.SignIn()
		root := fhir.Client{TB: t, Base: s.URL}.WithToken(desk.Grant().Token)
		c := fhir.Under(root, "/STU3")
		status := func(allowed bool, success int) int {
			if allowed {
				return success
			}
			return http.StatusForbidden
		}

		lines := s.Logged(t, func() { c.Get(fhir.ByPatient("/$flagged", patient)).Is(200) })
		require.Equal(t, []string{"ada", stafftest.System}, []string{lines[0].User, lines[0].System})
		require.Equal(t, site.Numbers(patient), lines[0].Patients)
		for _, path := range []string{"/Flag", "/Condition", "/Consent", "/List", "/$rarecord", "/$state", "/$review"} {
			c.Get(fhir.ByPatient(path, patient)).Is(status(want.reads, 200))
		}
		c.Get(fhir.Path(flag) + "/_history").Is(status(want.reads, 200))
		batch := c.Post("", fhir.BundleOf("batch", fhir.EntryOf("GET", flag.Ref().String(), nil))).Is(200)
		require.Equal(t, want.reads, len(fhir.IDsIn(batch.Resource)) == 1)
		c.Send(http.MethodPost, fhir.ByPatient("/$review", patient), nil).Is(status(want.writes, 200))
		made := c.Post("/Flag", synthetic.Flag(patient, synthetic.Interpreter, "")).Is(status(want.writes, 201))
		c.Post("/Flag/$add", synthetic.Flag(patient, synthetic.Interpreter, "")).Is(status(want.writes, 200))
		if want.writes {
			require.Regexp(t, `[/|"]ada"`, string(made.Body), "the history names the person")
		}

		// No level reaches across patients, into another API, or past the sign-in's end.
		c.Get("/_history").Is(403)
		c.Get("/$export").Is(403)
		c.Get("/$changes").Is(403)
		c.Post("/Patient/$merge", schemas.New("Parameters")).Is(403)
		c.Post("/Subscription", receiver.Subscription("/", "Flag?patient="+string(patient))).Is(403)
		fhir.InR4(root).Get(fhir.R4Record(patient)).Is(403)
		fhir.Under(root, site.TwiinBase).Post("/Task", synthetic.Notification(sample.TaskSystem, level)).Is(403)

		require.Equal(t, http.StatusForbidden, desk.Send(http.MethodGet, s.URL+fhir.ByPatient("/STU3/Flag", patient), nil).Status, "a cookie is no token")
		foreign := desk.Send(http.MethodPost, s.URL+"/ui/token", nil, "Origin", "https://other.example")
		require.Equal(t, http.StatusForbidden, foreign.Status)
		require.Empty(t, foreign.Header.Get("Access-Control-Allow-Origin"))
	}
	require.Equal(t, http.StatusNotFound, ward.NewDesk(t, site.Start(t).URL).Standing())
}

func TestOpenAPIListsTheRoutesOfSignIn(t *testing.T) {
	s := site.Start(t, func(c *server.Config) { c.Staff = stafftest.Start(t).File() })
	document, err := openapi3.NewLoader().LoadFromData(s.Client(t, "").Get("/openapi.json").Is(200).Body)
	require.NoError(t, err)
	require.NoError(t, document.Validate(t.Context()))
	for _, route := range []string{"GET /ui/signin", "GET /ui/callback", "POST /ui/token", "POST /ui/signout", "POST /ui/backchannel-logout", "GET /ui/jwks.json"} {
		method, path, _ := strings.Cut(route, " ")
		require.NotNil(t, document.Paths.Value(path), route)
		request, err := http.NewRequestWithContext(t.Context(), method, s.URL+path, nil)
		require.NoError(t, err)
		response, err := http.DefaultTransport.RoundTrip(request) // which follows no redirect
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		status := response.StatusCode
		require.NotNil(t, document.Paths.Value(path).GetOperation(method).Responses.Status(status), "%s answers %d", route, status)
	}
	require.NotContains(t, string(site.Start(t).Client(t, "").Get("/openapi.json").Is(200).Body), "/ui/signin")
}

func TestASignInWorksOnAnyServer(t *testing.T) {
	t.Parallel()
	const public = "http://raflag.example.org"
	provider, ada := stafftest.Start(t), stafftest.Person("ada", "write")
	flags := []string{"--data", t.TempDir(), "--mongo-uri", mongotest.URI(t), "--staff", provider.File(), "--base-url", public}
	servers := []string{program.Current(t).Serve(t, flags...).URL, program.Current(t).Serve(t, flags...).URL}
	desk := ward.NewDesk(t, public, servers...)
	provider.SignInAs(ada)
	desk.SignIn()
	for _, address := range append(servers, servers[1], servers[0]) {
		fhir.Client{TB: t, Base: address + "/STU3"}.WithToken(desk.Grant().Token).Create(sample.Flag(sample.NewPatient()))
	}
	provider.LogOut(servers[0], ada)
	require.Equal(t, []int{401, 401}, []int{desk.Standing(), desk.Standing()})
}

func TestTheDocumentedSettingsForCIS2(t *testing.T) {
	type object = stafftest.Object
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	provider := stafftest.Start(t)
	settings := ward.Documented(t, "With CIS2", "https://cis2.example.org/oidc", provider.URL)[0]
	s := site.Start(t, func(c *server.Config) { c.Staff = ward.SettingsFile(t, settings, key) })
	published := ward.NewDesk(t, s.URL).Send(http.MethodGet, s.URL+"/ui/jwks.json", nil).Body
	provider.ClientKeys = func() []byte { return []byte(published) }

	role := func(id, organisation, job string, activities ...string) object {
		return object{"person_roleid": id, "org_code": organisation, "role_code": "S8000:G8000:" + job, "role_name": "A role", "activity_codes": activities}
	}
	userInfo := object{"nhsid_useruid": "999000000100", "name": "Example Ada", "nhsid_nrbac_roles": []object{
		role("999000000101", "X99999", "R8009", "B0264"), role("999000000102", "X99999", "R8001"),
		role("999000000103", "X99999", "R8000", "B0257", "B0380"), role("999000000104", "X99998", "R8000", "B0380"),
	}}
	signIn := func(chosen, assurance string) *ward.Desk {
		provider.SignInAs(object{"sub": "999000000100", "selected_roleid": chosen, "authentication_assurance_level": assurance}, userInfo)
		desk := ward.NewDesk(t, s.URL)
		desk.SignIn()
		return desk
	}
	for chosen, level := range map[string]string{"999000000101": "exists", "999000000102": "read", "999000000103": "write"} {
		g := signIn(chosen, "3").Grant()
		require.Equal(t, []string{level, chosen, "X99999", "Example Ada"}, []string{g.Level, g.User, g.Organisation, g.Name})
	}
	require.Equal(t, http.StatusForbidden, signIn("999000000104", "3").Standing(), "a role at another organisation")
	require.Equal(t, http.StatusForbidden, signIn("999000000103", "2").Standing(), "too little assurance")

	made := s.Client(t, "/STU3").WithToken(signIn("999000000103", "3").Grant().Token).Create(sample.Flag(sample.NewPatient()))
	for _, named := range []string{"999000000103", "X99999", "R8000"} {
		require.Contains(t, fhir.AsJSON(made), named)
	}
}
