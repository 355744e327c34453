package integration_test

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
	"raflag/integration/internal/systems"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestPatientFlagsScopesAndLog(t *testing.T) {
	s, patient, other := start(t), newPatient(), newPatient()
	scoped := func(scopes ...string) fhir.Client { return inR4(s.client(t, "", scopes...)) }
	c := scoped()
	c.Post("/PatientFlag", r4Bundle(patient)).Is(201)
	c.Post("/PatientFlag", r4Bundle(other)).Is(201)
	record, theirs := c.Search(r4Record(patient)), c.Search(r4Record(other))
	flag, adjustment, condition := fhir.Path(record[0]), fhir.Path(record[1]), fhir.Path(record[2])
	note := "/Flag/" + record[0].Extension(nhs.R4FlagNotes).Text("valueAnnotation.id")

	// One who may only write learns nothing of what others have recorded.
	writer := scoped("user/*.write").With("Prefer", "return=representation")
	require.Equal(t, []string{"Mine."}, r4Notes(writer.Post("/Flag", synthetic.R4Flag(patient, synthetic.EasyRead, "Mine.")).Is(201).Resource))
	require.Empty(t, writer.Post("/PatientFlag", synthetic.R4PatientFlag(patient)).Is(201).Resource.All("extension"))
	require.Empty(t, scoped("user/Consent.read").Read(flag).Extensions(flagDetail))

	guide := scoped("patient/PatientFlag.read")
	require.Len(t, guide.Search(r4Record(patient)), 3)
	guide.Read(condition)
	guide.Delete(condition).Is(403)

	line := s.logged(t, func() { c.Read(adjustment) })[0]
	require.Len(t, line.Resources, 2, "both stored Flags were shown")
	line = s.logged(t, func() { c.Post("/", withDeletes(r4Bundle(patient), fhir.Path(theirs[1]))).Is(400) })[0]
	require.Equal(t, numbers(patient, other), line.Patients)
	nobody := newPatient()
	line = s.logged(t, func() { c.Search(r4Record(patient) + "," + string(nobody)) })[0]
	require.Equal(t, numbers(patient, nobody), line.Patients)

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
		{"Consent.read", get(byPatient("/PatientFlag", patient))},
		{"Consent.read Flag.read Condition.read", get(r4Record(patient))},
		{"Consent.read", get(flag)},
		{"Consent.read Flag.read", get(note)},
		{"Flag.read", get(adjustment)},
		{"Condition.read", get(condition)},
		{"Consent.write Flag.write Condition.write", post("/PatientFlag", r4Bundle(patient))},
		{"Consent.write Flag.write Condition.write", post("/", r4Bundle(patient))},
		{"Consent.write", post("/Flag", synthetic.R4PatientFlag(patient))},
		{"Flag.write", post("/Flag", synthetic.R4Flag(patient, synthetic.Interpreter))},
		{"Condition.write", post("/Condition", synthetic.R4Condition(patient, synthetic.Memory))},
		{"Flag.write", remove(note)},
		{"Flag.write", post("/", withDeletes(synthetic.R4Transaction(), adjustment))},
		{"Condition.write", remove(condition)},
		{"Consent.write", remove(flag + "?reason=Error")},
		{"Consent.write", post("/PatientFlag", synthetic.R4PatientFlag(patient))},
		{"Consent.write", remove(r4Removal(patient, "Error"))},
	} {
		needs := strings.Fields(row.needs)
		lines := s.logged(t, func() {
			for _, lacking := range needs {
				rest := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return name == lacking })
				row.send(user(rest)).Refuses(403, "ACCESS_DENIED", lacking)
			}
			reply := row.send(user(needs))
			require.Less(t, reply.Status, 300, "%s\n%s", reply.Request, reply.Body)
		})
		for _, line := range lines {
			require.Equal(t, numbers(patient), line.Patients, "%+v", line)
		}
	}
	scoped("user/*.read").Post("/Flag/$validate", record[1]).Is(403)
	scoped("user/List.read").Get("/Flag/none").Is(403)
	scoped("user/Consent.read").Get("/Flag/none").Refuses(403, "ACCESS_DENIED", "user/Flag.read")
	scoped("user/Flag.read").Get("/Flag/none").Refuses(403, "ACCESS_DENIED", "user/Consent.read")
	scoped("user/Consent.read user/Flag.read").Get("/Flag/none").Is(404)
	scoped("user/List.write").Delete("/Condition/none").Is(403)
	require.Len(t, c.Search(r4Record(other)), 3)
}

func TestPatientFlagsTokens(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	file := filepath.Join(t.TempDir(), "jwks.json")
	jwks := fmt.Appendf(nil, `{"keys":[{"kty":"RSA","kid":"k","e":"AQAB","n":%q}]}`, base64.RawURLEncoding.EncodeToString(key.N.Bytes()))
	require.NoError(t, os.WriteFile(file, jwks, 0o600))
	pas := systems.New(t, "pas", "system/*.read system/*.write")
	s := start(t, registering(t, pas), raflagtest.WithUnsignedTokens(), func(c *server.Config) { c.JWKS, c.Issuer = file, "https://issuer.example" })
	c := inR4(s.client(t, ""))
	agent := func(token string) string {
		flag := c.WithToken(token).Post("/PatientFlag", r4Bundle(newPatient())).Is(201).Resource
		return filepath.Base(flag.Text("contained.agent.who.reference")) + " " + filepath.Base(flag.Text("contained.agent.onBehalfOf.reference"))
	}

	gateway := changed(spineClaims(c.Base), claims{"iat": nil, "exp": nil})
	require.Equal(t, "999000000011 X99998", agent(unsigned(t, gateway)))
	oauth := changed(issuedIn(0, 3600), claims{"iss": "https://issuer.example", "client_id": "app", "aud": c.Base, "scope": "user/*.read user/*.write"})
	require.Equal(t, "app unknown", agent(signed(t, jwt.SigningMethodRS256, key, "k", oauth)))
	require.Contains(t, agent(pas.SignIn(s.URL)), pas.Organisation)

	for _, bad := range []string{"forged", unsigned(t, oauth), signed(t, jwt.SigningMethodRS256, key, "k", changed(oauth, claims{"aud": s.URL + "/STU3"}))} {
		reply := c.WithToken(bad).Get(r4Record(newPatient())).Refuses(401, "ACCESS_DENIED")
		require.Contains(t, reply.Header.Get("WWW-Authenticate"), "Bearer")
	}
}
