package adjustments_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// findings returns each issue's severity and path.
func findings(outcome element) (all []string) {
	for _, issue := range outcome.All("issue") {
		all = append(all, strings.TrimSpace(issue.Text("severity")+" "+issue.Text("expression")))
	}
	return all
}

func inParameters(resource element) element {
	parameters := schemas.New("Parameters")
	parameters.Add("parameter").Set("name", "resource").Put("resource", resource)
	return parameters
}

func TestValidate(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	for _, format := range fhir.Formats {
		c := s.Client(t, "/STU3").In(format)
		validate := func(resource element) []string {
			bare := findings(c.Post("/"+resource.Type()+"/$validate", resource).Is(200).Resource)
			require.Equal(t, bare, findings(c.Post("/"+resource.Type()+"/$validate", inParameters(resource)).Is(200).Resource))
			return bare
		}
		for _, good := range []element{sample.Flag(patient), sample.Condition(patient), synthetic.Consent(patient)} {
			require.Equal(t, []string{"information"}, validate(good))
		}
		require.Equal(t, []string{"warning Condition.code.coding[0].code"}, validate(sample.Condition(patient).Set("code.coding.code", "999")))
		require.ElementsMatch(t,
			[]string{"error Flag.status", "error Flag.subject.reference", "warning Flag.code.coding[0].code"},
			validate(sample.Flag(patient).Set("status", "inactive").Set("subject.reference", "Patient/9990000019").Set("code.coding.code", "796161000000102")))
	}

	c := s.Client(t, "/STU3")
	for _, sent := range []element{sample.Flag(patient).Set("status", "inactive"), inParameters(sample.Flag(patient).Set("status", "inactive"))} {
		body := strings.Replace(fhir.AsJSON(sent), `"status":`, `"colour":"red","size":1,"status":`, 1)
		outcome := c.Send(http.MethodPost, "/Flag/$validate", []byte(body)).Is(200).Resource
		require.Equal(t, []string{"error Flag", "error Flag", "error Flag.status"}, findings(outcome))
	}
	require.Equal(t, []string{"error"}, findings(c.Post("/Flag/$validate", sample.Condition(patient)).Is(200).Resource))
	c.Send(http.MethodPost, "/Flag/$validate", []byte("{")).Refuses(400, "MESSAGE_NOT_WELL_FORMED")
	c.Post("/Flag/$validate?mode=create&profile="+nhs.Flag.URL, sample.Flag(patient)).Is(200)
	c.Post("/Flag/$validate?mode=update", sample.Flag(patient)).Refuses(400, "INVALID_PARAMETER", "mode")
	c.Post("/Flag/$validate?profile=urn:other", sample.Flag(patient)).Refuses(400, "INVALID_PARAMETER", "profile")
	s.Client(t, "/STU3", "user/Condition.write").Post("/Flag/$validate", sample.Flag(patient)).Refuses(403, "ACCESS DENIED")
	require.Zero(t, site.VersionCount(t, s, patient))
}
