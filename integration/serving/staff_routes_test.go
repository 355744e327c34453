package serving_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/ward"
	"raflag/internal/stafftest"
	"raflag/schemas/synthetic"
)

// The routes come from /openapi.json, so a new one that forgets its guard fails here.
func TestNoRouteGivesALevelMoreThanItsOwn(t *testing.T) {
	const (
		api = `(/STU3|` + site.GatewayBase + `)`
		// A Bundle's entries are each checked as the route that they name.
		forAll     = `(GET|POST) ` + api + `(/\$flagged|/metadata|/?)`
		record     = api + `/((Flag|Condition|Consent|List|Underlying\w+|ThresholdCode)(/.*)?|\$(state|rarecord|review|decline|removerarecord)|_history)`
		forReaders = forAll + `|GET ` + record + `|POST ` + api + `/(\w+/)?_search`
		note       = "Only for readers"
	)
	provider := stafftest.Start(t)
	s := site.Start(t, site.Allowing(hooks.Start(t)), func(c *server.Config) { c.Staff = provider.File() })
	patient := sample.NewPatient()
	flag := s.Client(t, "/STU3").Create(synthetic.Flag(patient, synthetic.EasyRead, note))
	document, err := openapi3.NewLoader().LoadFromData(s.Client(t, "").Get("/openapi.json").Is(200).Body)
	require.NoError(t, err)
	variable := regexp.MustCompile(`\{\w+\}`)

	for level, pattern := range map[string]string{"exists": forAll, "read": forReaders, "write": forAll + `|\w+ ` + record} {
		provider.SignInAs(stafftest.Person("ada", level))
		desk := ward.NewDesk(t, s.URL)
		desk.SignIn()
		allowed, disclosures := regexp.MustCompile(`^(`+pattern+`)$`), 0
		var (
			authorization string
			granted       time.Time
		)
		send := func(method, address string, headers ...string) string {
			if time.Since(granted) > time.Minute {
				authorization, granted = "Bearer "+desk.Grant().Token, time.Now()
			}
			return desk.Send(method, address, nil, append(headers, "Authorization", authorization)...).Body
		}
		for path, item := range document.Paths.Map() {
			address := s.URL + variable.ReplaceAllString(strings.Replace(path, "{id}", flag.ID(), 1), "1")
			for method, operation := range item.Operations() {
				// An export's job answers 404 to all but its owner, and no level can start one.
				if operation.Security == nil || strings.Contains(path, "{job}") {
					continue
				}
				answer := send(method, address, requiredHeaders(operation)...)
				switch route := method + " " + path; {
				case !allowed.MatchString(route):
					assert.Regexp(t, "lacks the scope|staff sign-in", answer, "%s: %s", level, route)
				case strings.Contains(path, "{id}"):
					disclosures += strings.Count(answer, note)
				default:
					assert.NotContains(t, answer, string(patient), "%s: %s reads across patients", level, route)
					disclosures += strings.Count(send(method, fhir.ByPatient(address, patient)), note)
				}
			}
		}
		require.Equal(t, level != "exists", disclosures > 0, level)
	}
}

// requiredHeaders returns names and values that get a request as far as its token.
func requiredHeaders(operation *openapi3.Operation) (headers []string) {
	for _, ref := range operation.Parameters {
		p := ref.Value
		switch {
		case p.In != "header" || !p.Required:
		case len(p.Schema.Value.Enum) > 0:
			headers = append(headers, p.Name, fmt.Sprint(p.Schema.Value.Enum[0]))
		case p.Name == "Ssp-TraceID":
			headers = append(headers, p.Name, uuid.NewString())
		default:
			headers = append(headers, p.Name, stafftest.System)
		}
	}
	return headers
}
