package feeds_test

import (
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/handlers/token"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/integration/internal/tokens"
	"raflag/schemas/nhs"
)

// An issuer signs tokens for a supplier's customers, who all share its sub.
type issuer struct {
	systems.System
	jwks string // the file of its keys
}

const issuerName = "https://issuer.example"

func newIssuer(t *testing.T) issuer {
	t.Helper()
	i := issuer{systems.New(t, "issuer", ""), filepath.Join(t.TempDir(), "jwks.json")}
	require.NoError(t, os.WriteFile(i.jwks, i.JWKS, 0o600))
	return i
}

// customer returns c with a token for one of the supplier's customers.
func (i issuer) customer(c fhir.Client, organisation, scope string) fhir.Client {
	claims := tokens.Changed(tokens.SpineClaims(c.Base), tokens.Claims{"sub": "supplier", "requesting_organization": organisation, "scope": scope})
	return c.WithToken(i.Assertion("", func(unsigned *jwt.Token) { unsigned.Claims = claims }))
}

func TestASuppliersCustomersAreSeparateCallers(t *testing.T) {
	receiver, i := hooks.Start(t), newIssuer(t)
	s := site.Start(t, site.Allowing(receiver), func(c *server.Config) { c.JWKS, c.Issuer = i.jwks, issuerName })
	root, patient := s.Client(t, ""), sample.NewPatient()
	fhir.Under(root, "/STU3").Create(sample.Flag(patient))

	for _, api := range []fhir.Client{fhir.Under(root, "/STU3"), fhir.Under(root, site.GatewayBase), fhir.InR4(root)} {
		owner, rival := i.customer(api, "X99991", "system/*.read"), i.customer(api, "X99992", "system/*.read")
		made := owner.Create(receiver.Subscription("/", "Flag?patient="+string(patient)))
		job := kickOff(owner, "?_type=Flag")

		require.Empty(t, rival.Search("/Subscription"))
		for _, reply := range []*fhir.Reply{
			rival.Get(fhir.Path(made)), rival.Put(fhir.Path(made), made), rival.Delete(fhir.Path(made)),
			rival.Get(job.url), rival.Get(job.Output[0].URL), rival.Delete(job.url),
		} {
			reply.Is(404)
		}

		narrower := i.customer(api, "X99991", "user/Flag.read")
		lines := s.Logged(t, func() {
			owner.Get(job.url).Is(200)
			narrower.Delete(fhir.Path(made)).Is(200)
		})
		for _, line := range lines {
			require.Equal(t, []string{"999000000011", "999000000012"}, []string{line.User, line.System}, "whatever the route and the scope")
		}
	}
}

func TestTheOwnersOfAReleasesSubscriptionsKeepThem(t *testing.T) {
	t.Parallel()
	receiver, i, criteria := hooks.Start(t), newIssuer(t), "Flag?patient="+string(sample.NewPatient())
	flags := []string{"--data", t.TempDir(), "--jwks", i.jwks, "--issuer", issuerName, "--notify-allow", receiver.URL}
	eachOwner := func(address string, do func(fhir.Client)) {
		root := fhir.Client{TB: t, Base: address}
		for _, api := range []fhir.Client{fhir.Under(root, "/STU3"), fhir.InR4(root)} {
			do(i.customer(api, "X99991", "system/*.read"))
			do(i.customer(api, "X99992", "user/*.read"))
		}
	}
	var made []element
	old := program.Release(t, "21e4f6b").Serve(t, flags...)
	eachOwner(old.URL, func(c fhir.Client) { made = append(made, c.Create(receiver.Subscription("/", criteria))) })
	old.Kill()

	eachOwner(program.Current(t).Serve(t, flags...).URL, func(c fhir.Client) {
		own := made[0]
		made = made[1:]
		require.Equal(t, []string{own.ID()}, fhir.Texts(c.Search("/Subscription"), "id"))
		c.Put(fhir.Path(own), own).Is(200)
		c.Get(fhir.Path(own)).Is(200)
	})
}

func TestAClientThatLosesAScopeHearsOnlyWhatIsLeftToIt(t *testing.T) {
	t.Parallel()
	receiver, ward := hooks.Start(t), systems.New(t, "ward", "system/*.read")
	config := server.Config{Listen: "127.0.0.1:0", Clients: systems.Register(t, ward), NotifyAllow: &server.List{receiver.URL}}
	config.Data = t.TempDir()
	s, err := server.Start(t.Context(), config, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	bearer, err := s.Key.Mint(token.Grant{Scope: site.AllScopes, User: "u", Organisation: "o", System: "s", Lifetime: time.Hour}, time.Now())
	require.NoError(t, err)
	writer := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(bearer)
	made := writer.WithToken(ward.SignIn(s.URL)).Create(receiver.Subscription("/ward", "Flag"))
	writer.Create(receiver.Subscription("/witness", "Flag"))

	ward.Scope = "user/Flag.read"
	systems.Rewrite(t, config.Clients, ward)
	require.NoError(t, s.Reload())
	for range 5 {
		writer.Create(sample.Flag(sample.NewPatient()))
	}
	own := sample.NewPatient()
	held := writer.Create(sample.Flag(own))
	receiver.Await(t, "/witness", 6)

	writer.WithToken(ward.SignIn(s.URL)).Put(fhir.Path(made), made.Set("criteria", "Flag?patient="+string(own))).Is(200)
	receiver.Await(t, "/ward", 1)
	later := writer.Create(sample.Flag(own))
	for _, call := range requireHeard(t, receiver, "/ward", held, later) {
		require.Equal(t, string(own), call.Subject)
	}
}

func TestAnEventLeadsToAnUnderlyingCondition(t *testing.T) {
	receiver := hooks.Start(t)
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient, at := s.Client(t, "/STU3"), sample.NewPatient(), "/"+t.Name()+"/"
		for _, kind := range []string{"Condition", "List"} {
			c.Create(receiver.Subscription(at+kind, kind+"?patient="+string(patient)))
		}
		// One commit has an impairment and two underlying conditions.
		underlying := func(code string) fhir.BundleEntry {
			condition := sample.Condition(patient).Set("code.coding.system", nhs.SNOMED).Set("code.coding.code", code)
			return fhir.EntryOf(http.MethodPost, "UnderlyingConditions", condition)
		}
		c.Post("", fhir.BundleOf("transaction", fhir.Posting(sample.Condition(patient)), underlying("73211009"), underlying("84757009"))).Is(200)

		for kind, want := range map[string]int{"Condition": 3, "List": 2} {
			calls := receiver.Await(t, at+kind, 2)
			require.Len(t, calls, 2)
			require.NotEqual(t, calls[0].ID, calls[1].ID)
			reader := s.Client(t, "/STU3", "user/"+kind+".read")
			found := fhir.Texts(append(reader.Search(calls[0].DataRef), reader.Search(calls[1].DataRef)...), "id")
			slices.Sort(found)
			require.Len(t, slices.Compact(found), want, kind)
		}
		search := fhir.ByPatient("/Condition", patient)
		require.Len(t, c.Search(search+"&_tag="+url.QueryEscape("urn:raflag:list|underlying-conditions")), 2)
		c.Get(search+"&_tag=other").Refuses(400, "INVALID_PARAMETER", "_tag")
		c.Get(search+"&_tag=underlying-conditions&_list=a").Refuses(400, "INVALID_PARAMETER", "_list")
	}, site.Allowing(receiver))
}
