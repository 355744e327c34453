package adjustments_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/synthetic"
)

func TestConditionalCreate(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient, other := s.Client(t, "/STU3"), sample.NewPatient(), sample.NewPatient()
		unless := func(criteria string) fhir.Client { return c.With("If-None-Exist", criteria) }
		othersFlag := c.Create(sample.Flag(other))

		first := unless(sample.EasyReadCode).With("X-Request-ID", "first")
		flag := first.Create(sample.Flag(patient))
		require.Equal(t, flag.ID(), first.Create(sample.Flag(patient)).ID(), "a retry is still a 201")
		for _, criteria := range []string{
			sample.EasyReadCode, "?" + sample.EasyReadCode, "Flag?" + sample.EasyReadCode, c.Base + "/Flag?" + sample.EasyReadCode + "&_format=json",
			"patient=" + string(patient), "_id=" + flag.ID(),
		} {
			reply := unless(criteria).Post("/Flag", sample.Flag(patient)).Is(200)
			require.Equal(t, fhir.AsJSON(flag), fhir.AsJSON(reply.Resource))
			require.Equal(t, c.Base+fhir.Path(flag)+"/_history/1", reply.Header.Get("Location"))
		}
		require.Equal(t, 1, site.VersionCount(t, s, patient))

		for criteria, mention := range map[string]string{
			"patient=" + string(other): "the patient of the Flag", "identifier=a": "identifier", "Condition?code=1": "search of Flag", "?": "must have search parameters",
		} {
			reply := unless(criteria).With("Prefer", "handling=lenient").Post("/Flag", sample.Flag(patient)).Is(400)
			require.Contains(t, reply.Resource.Text("issue.diagnostics"), mention)
		}
		c.Post("/Flag?code=796161000000101", sample.Flag(patient)).Is(200)
		c.Post(fhir.ByPatient("/Flag", patient), sample.Flag(patient)).Refuses(400, "INVALID_PARAMETER", "needs the parameter code")
		c.Post("/Flag?code=1&colour=red", sample.Flag(patient)).Refuses(400, "INVALID_PARAMETER", "colour")
		writer := s.Client(t, "/STU3", "user/Flag.write").With("If-None-Exist", sample.EasyReadCode)
		line := s.Logged(t, func() { writer.Post("/Flag", sample.Flag(patient)).Refuses(403, "ACCESS DENIED", "user/Flag.read") })[0]
		require.Equal(t, site.Numbers(patient), line.Patients)

		second := unless("_id=" + othersFlag.ID()).Create(sample.Flag(patient))
		unless(sample.EasyReadCode).Post("/Flag", sample.Flag(patient)).Refuses(412, "PRECONDITION_FAILED", "matches 2")

		// A need that returns is recorded again.
		c.At("1").Delete(fhir.Path(flag)).Is(200)
		c.At("1").Delete(fhir.Path(second)).Is(200)
		unless(sample.EasyReadCode + "&status=active,inactive").Create(sample.Flag(patient))

		// When a bare Condition is posted to a List's path, the criteria must
		// search Conditions. If they searched Lists, the List itself would match.
		list := unless("code=1").Post("/UnderlyingConditions", sample.Condition(patient)).Is(201).Resource
		require.Equal(t, fhir.AsJSON(list), fhir.AsJSON(unless("code=1").Post("/UnderlyingConditions", sample.Condition(patient)).Is(200).Resource))
		unless("code=6").Post("/UnderlyingConditions", synthetic.Condition(patient, synthetic.Memory, "")).Is(201)
		unless("code=1").Create(sample.Condition(patient))
	})
}

func TestConditionalCreatesRace(t *testing.T) {
	p, patient := site.StartPair(t), sample.NewPatient()
	statuses := fhir.Race(t, 16, func(i int) (*fhir.Reply, error) {
		c := p.Client(t, i, "/STU3").With("If-None-Exist", sample.EasyReadCode)
		return c.Try(http.MethodPost, "/Flag", c.Print(sample.Flag(patient)))
	})
	require.Equal(t, map[int]int{201: 1, 200: 15}, statuses)
	require.Len(t, p.Client(t, 0, "/STU3").Search(fhir.ByPatient("/Flag", patient)), 1)
}
