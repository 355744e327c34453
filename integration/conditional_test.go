package integration_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas/synthetic"
)

const easyReadCode = "code=http://snomed.info/sct|796161000000101"

func TestConditionalCreate(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		c, patient, other := s.client(t, "/STU3"), newPatient(), newPatient()
		unless := func(criteria string) fhir.Client { return c.With("If-None-Exist", criteria) }
		othersFlag := c.Create(newFlag(other))

		first := unless(easyReadCode).With("X-Request-ID", "first")
		flag := first.Create(newFlag(patient))
		require.Equal(t, flag.ID(), first.Create(newFlag(patient)).ID(), "a retry is still a 201")
		for _, criteria := range []string{
			easyReadCode, "?" + easyReadCode, "Flag?" + easyReadCode, c.Base + "/Flag?" + easyReadCode + "&_format=json",
			"patient=" + string(patient), "_id=" + flag.ID(),
		} {
			reply := unless(criteria).Post("/Flag", newFlag(patient)).Is(200)
			require.Equal(t, asJSON(flag), asJSON(reply.Resource))
			require.Equal(t, c.Base+fhir.Path(flag)+"/_history/1", reply.Header.Get("Location"))
		}
		require.Equal(t, 1, versionCount(t, s, patient))

		for criteria, mention := range map[string]string{
			"patient=" + string(other): "the patient of the Flag", "identifier=a": "identifier", "Condition?code=1": "search of Flag", "?": "must have search parameters",
		} {
			reply := unless(criteria).With("Prefer", "handling=lenient").Post("/Flag", newFlag(patient)).Is(400)
			require.Contains(t, reply.Resource.Text("issue.diagnostics"), mention)
		}
		c.Post("/Flag?code=796161000000101", newFlag(patient)).Is(200)
		c.Post(byPatient("/Flag", patient), newFlag(patient)).Refuses(400, "INVALID_PARAMETER", "needs the parameter code")
		c.Post("/Flag?code=1&colour=red", newFlag(patient)).Refuses(400, "INVALID_PARAMETER", "colour")
		writer := s.client(t, "/STU3", "user/Flag.write").With("If-None-Exist", easyReadCode)
		line := s.logged(t, func() { writer.Post("/Flag", newFlag(patient)).Refuses(403, "ACCESS DENIED", "user/Flag.read") })[0]
		require.Equal(t, numbers(patient), line.Patients)

		second := unless("_id=" + othersFlag.ID()).Create(newFlag(patient))
		unless(easyReadCode).Post("/Flag", newFlag(patient)).Refuses(412, "PRECONDITION_FAILED", "matches 2")

		// A need that returns is recorded again.
		c.At("1").Delete(fhir.Path(flag)).Is(200)
		c.At("1").Delete(fhir.Path(second)).Is(200)
		unless(easyReadCode + "&status=active,inactive").Create(newFlag(patient))

		// The criteria of a bare Condition are a Condition's, or its List would match.
		list := unless("code=1").Post("/UnderlyingConditions", newCondition(patient)).Is(201).Resource
		require.Equal(t, asJSON(list), asJSON(unless("code=1").Post("/UnderlyingConditions", newCondition(patient)).Is(200).Resource))
		unless("code=6").Post("/UnderlyingConditions", synthetic.Condition(patient, synthetic.Memory, "")).Is(201)
		unless("code=1").Create(newCondition(patient))
	})
}

func TestConditionalCreatesRace(t *testing.T) {
	p, patient := startPair(t), newPatient()
	statuses := race(t, 16, func(i int) (*fhir.Reply, error) {
		c := p.client(t, i, "/STU3").With("If-None-Exist", easyReadCode)
		return c.Try(http.MethodPost, "/Flag", c.Print(newFlag(patient)))
	})
	require.Equal(t, map[int]int{201: 1, 200: 15}, statuses)
	require.Len(t, p.client(t, 0, "/STU3").Search(byPatient("/Flag", patient)), 1)
}
