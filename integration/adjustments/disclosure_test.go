package adjustments_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestAWriterLearnsOnlyWhatItSent(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	author := s.Client(t, "/STU3").WithToken(s.TokenFor(raflagtest.Caller{User: "secret-author"}))
	author.Post("/UnderlyingConditions", synthetic.Condition(patient, synthetic.Memory, "secret note")).Is(201)
	list := author.Post("/List", synthetic.Condition(patient, synthetic.Memory, "secret note")).Is(201).Resource
	flag := author.Create(sample.Flag(patient).Set("text.status", "generated").Set("text.div", `<div xmlns="http://www.w3.org/1999/xhtml">secret</div>`))

	writer := s.Client(t, "/STU3", "user/*.write")
	writer.Seen = func(r *fhir.Reply) { require.NotContains(t, string(r.Body), "secret", r.Request) }
	for _, path := range []string{"/UnderlyingConditions", "/UnderlyingConditionList", "/List"} {
		for range 2 { // the second is a retry
			reply := writer.With("X-Request-ID", path).Post(path, sample.Condition(patient)).Is(201)
			require.Equal(t, "OperationOutcome", reply.Resource.Type())
		}
		responses := writer.Post("", fhir.BundleOf("transaction", fhir.EntryOf("POST", path[1:], sample.Condition(patient)))).Is(200).Resource
		require.Equal(t, []string{"201 Created"}, fhir.StatusesIn(responses))
		writer.Post("", fhir.BundleOf("batch", fhir.EntryOf("POST", path[1:], sample.Condition(patient)))).Is(200)
	}
	// The reply must look the same when the patient had no List before.
	require.Equal(t, "OperationOutcome", writer.Post("/List", sample.Condition(sample.NewPatient())).Is(201).Resource.Type())

	removed := writer.At("1").Put(fhir.Path(flag), synthetic.Removal(sample.Flag(patient), "Why.")).Is(200).Resource
	require.Equal(t, []string{flag.ID(), "2", "inactive"}, []string{removed.ID(), fhir.Version(removed), removed.Text("status")})
	require.NotNil(t, writer.Create(sample.Flag(patient)).Extension(nhs.ProvenanceLinks), "a new resource has the server's stamps")

	reader := s.Client(t, "/STU3", "user/List.write", "user/List.read")
	require.Equal(t, list.ID(), reader.Post("/List", sample.Condition(patient)).Is(201).Resource.ID())
}

func TestReturnOperationOutcome(t *testing.T) {
	c := site.Start(t).Client(t, "/STU3").With("Prefer", "return=OperationOutcome")
	reply := c.Post("/Flag", sample.Flag(sample.NewPatient())).Is(201)
	require.Equal(t, "information", reply.Resource.Text("issue.severity"))
	require.Equal(t, "return=OperationOutcome", reply.Header.Get("Preference-Applied"))
	require.Equal(t, "Flag", c.Read(reply.Header.Get("Location")).Type())
}

func TestTheAccessLogNamesThePatient(t *testing.T) {
	s := site.Start(t)
	for _, base := range []string{"/STU3", site.GatewayBase} {
		c, patient, other := s.Client(t, base, site.AllScopes), sample.NewPatient(), sample.NewPatient()
		unfit := s.Client(t, base, "user/Consent.read")
		flag, condition := c.Create(sample.Flag(patient)), c.Create(sample.Condition(patient))
		list := c.Search(fhir.ByPatient("/List", patient))[0]
		for name, send := range map[string]func(){
			"a search that finds nothing": func() { c.Read(fhir.ByPatient("/Consent", patient)) },
			"a search by List":            func() { c.Read("/Condition?status=inactive&_list=" + list.ID()) },
			"an empty history":            func() { c.Read(fhir.ByPatient("/Consent/_history", patient)) },
			"an empty page of one":        func() { c.Read(fhir.Path(flag) + "/_history?_since=2999") },
			"a read that is not modified": func() { c.With("If-None-Match", `W/"1"`).Get(fhir.Path(flag)).Is(304) },
			"a missing version":           func() { c.Get(fhir.Path(flag) + "/_history/9").Is(404) },
			"the other List":              func() { c.Get("/UnderlyingConditions/" + list.ID()).Is(404) },
			"a refused read":              func() { unfit.Get(fhir.Path(condition)).Is(403) },
			"a refused removal":           func() { unfit.At("1").Delete(fhir.Path(flag)).Is(403) },
			"a refused search":            func() { unfit.Get("/Flag?subject=" + string(patient)).Is(403) },
			"a refused form":              func() { fhir.PostForm(unfit, "/Flag/_search", "patient="+string(patient)).Is(403) },
			"a refused create":            func() { unfit.Post("/Flag", sample.Flag(patient)).Is(403) },
			"a refused PUT by query":      func() { unfit.At("1").Put("/List?"+list.ID(), list).Is(403) },
			"a stray parameter":           func() { c.Get(fhir.ByPatient(fhir.Path(flag), other)).Is(400) },
			"a validation":                func() { c.Post("/Flag/$validate", sample.Flag(patient)).Is(200) },
		} {
			require.Equal(t, site.Numbers(patient), s.Logged(t, send)[0].Patients, name)
		}
		line := s.Logged(t, func() { c.At("1").Put(fhir.Path(flag), synthetic.Removal(sample.Flag(other), "Why.")).Is(422) })[0]
		require.Equal(t, site.Numbers(patient, other), line.Patients)
	}
}
