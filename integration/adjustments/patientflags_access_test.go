package adjustments_test

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/integration/internal/tokens"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestPatientFlagsScopesAndLog(t *testing.T) {
	s, patient, other := site.Start(t), sample.NewPatient(), sample.NewPatient()
	scoped := func(scopes ...string) fhir.Client { return fhir.InR4(s.Client(t, "", scopes...)) }
	c := scoped()
	c.Post("/PatientFlag", sample.R4Bundle(patient)).Is(201)
	c.Post("/PatientFlag", sample.R4Bundle(other)).Is(201)
	record, theirs := c.Search(fhir.R4Record(patient)), c.Search(fhir.R4Record(other))
	flag, adjustment, condition := fhir.Path(record[0]), fhir.Path(record[1]), fhir.Path(record[2])
	note := "/Flag/" + record[0].Extension(nhs.R4FlagNotes).Text("valueAnnotation.id")

	// One who may only write learns nothing of what others have recorded.
	writer := scoped("user/*.write").With("Prefer", "return=representation")
	require.Equal(t, []string{"Mine."}, fhir.R4Notes(writer.Post("/Flag", synthetic.R4Flag(patient, synthetic.EasyRead, "Mine.")).Is(201).Resource))
	require.Empty(t, writer.Post("/PatientFlag", synthetic.R4PatientFlag(patient)).Is(201).Resource.All("extension"))
	require.Empty(t, scoped("user/Consent.read").Read(flag).Extensions(fhir.FlagDetail))

	guide := scoped("patient/PatientFlag.read")
	require.Len(t, guide.Search(fhir.R4Record(patient)), 3)
	guide.Read(condition)
	guide.Delete(condition).Is(403)

	line := s.Logged(t, func() { c.Read(adjustment) })[0]
	require.Len(t, line.Resources, 2, "both stored Flags were shown")
	line = s.Logged(t, func() { c.Post("/", fhir.WithDeletes(sample.R4Bundle(patient), fhir.Path(theirs[1]))).Is(400) })[0]
	require.Equal(t, site.Numbers(patient, other), line.Patients)
	nobody := sample.NewPatient()
	line = s.Logged(t, func() { c.Search(fhir.R4Record(patient) + "," + string(nobody)) })[0]
	require.Equal(t, site.Numbers(patient, nobody), line.Patients)

	get := func(path string) func(fhir.Client) *fhir.Reply {
		return func(c fhir.Client) *fhir.Reply { return c.Get(path) }
	}
	remove := func(path string) func(fhir.Client) *fhir.Reply {
		return func(c fhir.Client) *fhir.Reply { return c.Delete(path) }
	}
	post := func(path string, body element) func(fhir.Client) *fhir.Reply {
		return func(c fhir.Client) *fhir.Reply { return c.Post(path, body) }
	}
	all := strings.Fields("Consent.read Flag.read Condition.read Consent.write Flag.write Condition.write")
	user := func(names []string) fhir.Client { return scoped("user/" + strings.Join(names, " user/")) }
	for _, row := range []struct {
		needs string
		send  func(fhir.Client) *fhir.Reply
	}{
		{"Consent.read", get(fhir.ByPatient("/PatientFlag", patient))},
		{"Consent.read Flag.read Condition.read", get(fhir.R4Record(patient))},
		{"Consent.read", get(flag)},
		{"Consent.read Flag.read", get(note)},
		{"Flag.read", get(adjustment)},
		{"Condition.read", get(condition)},
		{"Consent.write Flag.write Condition.write", post("/PatientFlag", sample.R4Bundle(patient))},
		{"Consent.write Flag.write Condition.write", post("/", sample.R4Bundle(patient))},
		{"Consent.write", post("/Flag", synthetic.R4PatientFlag(patient))},
		{"Flag.write", post("/Flag", synthetic.R4Flag(patient, synthetic.Interpreter))},
		{"Condition.write", post("/Condition", synthetic.R4Condition(patient, synthetic.Memory))},
		{"Flag.write", remove(note)},
		{"Flag.write", post("/", fhir.WithDeletes(synthetic.R4Transaction(), adjustment))},
		{"Condition.write", remove(condition)},
		{"Consent.write", remove(flag + "?reason=Error")},
		{"Consent.write", post("/PatientFlag", synthetic.R4PatientFlag(patient))},
		{"Consent.write", remove(fhir.R4Removal(patient, "Error"))},
	} {
		needs := strings.Fields(row.needs)
		lines := s.Logged(t, func() {
			for _, lacking := range needs {
				rest := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return name == lacking })
				row.send(user(rest)).Refuses(403, "ACCESS_DENIED", lacking)
			}
			reply := row.send(user(needs))
			require.Less(t, reply.Status, 300, "%s\n%s", reply.Request, reply.Body)
		})
		for _, line := range lines {
			require.Equal(t, site.Numbers(patient), line.Patients, "%+v", line)
		}
	}
	scoped("user/*.read").Post("/Flag/$validate", record[1]).Is(403)
	scoped("user/List.read").Get("/Flag/none").Is(403)
	scoped("user/Consent.read").Get("/Flag/none").Refuses(403, "ACCESS_DENIED", "user/Flag.read")
	scoped("user/Flag.read").Get("/Flag/none").Refuses(403, "ACCESS_DENIED", "user/Consent.read")
	scoped("user/Consent.read user/Flag.read").Get("/Flag/none").Is(404)
	scoped("user/List.write").Delete("/Condition/none").Is(403)
	require.Len(t, c.Search(fhir.R4Record(other)), 3)
}

func TestPatientFlagsTokens(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	file := filepath.Join(t.TempDir(), "jwks.json")
	jwks := fmt.Appendf(nil, `{"keys":[{"kty":"RSA","kid":"k","e":"AQAB","n":%q}]}`, base64.RawURLEncoding.EncodeToString(key.N.Bytes()))
	require.NoError(t, os.WriteFile(file, jwks, 0o600))
	pas := systems.New(t, "pas", "system/*.read system/*.write")
	s := site.Start(t, site.Registering(t, pas), raflagtest.WithUnsignedTokens(), func(c *server.Config) { c.JWKS, c.Issuer = file, "https://issuer.example" })
	c := fhir.InR4(s.Client(t, ""))
	agent := func(token string) string {
		flag := c.WithToken(token).Post("/PatientFlag", sample.R4Bundle(sample.NewPatient())).Is(201).Resource
		return filepath.Base(flag.Text("contained.agent.who.reference")) + " " + filepath.Base(flag.Text("contained.agent.onBehalfOf.reference"))
	}

	gateway := tokens.Changed(tokens.SpineClaims(c.Base), tokens.Claims{"iat": nil, "exp": nil})
	require.Equal(t, "999000000011 X99998", agent(tokens.Unsigned(t, gateway)))
	oauth := tokens.Changed(tokens.IssuedIn(0, 3600), tokens.Claims{"iss": "https://issuer.example", "client_id": "app", "aud": c.Base, "scope": "user/*.read user/*.write"})
	require.Equal(t, "app unknown", agent(tokens.Signed(t, jwt.SigningMethodRS256, key, "k", oauth)))
	require.Contains(t, agent(pas.SignIn(s.URL)), pas.Organisation)

	for _, bad := range []string{"forged", tokens.Unsigned(t, oauth), tokens.Signed(t, jwt.SigningMethodRS256, key, "k", tokens.Changed(oauth, tokens.Claims{"aud": s.URL + "/STU3"}))} {
		reply := c.WithToken(bad).Get(fhir.R4Record(sample.NewPatient())).Refuses(401, "ACCESS_DENIED")
		require.Contains(t, reply.Header.Get("WWW-Authenticate"), "Bearer")
	}
}
