package adjustments_test

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/synthetic"
)

func TestARefusalIsLoggedAgainstEveryPatientThatItNames(t *testing.T) {
	s, patient, other := site.Start(t), sample.NewPatient(), sample.NewPatient()
	c, unfit := s.Client(t, "/STU3"), s.Client(t, "/STU3", "user/Consent.read")
	consent, list := c.Create(synthetic.Consent(patient)), c.Post("/List", sample.Condition(patient)).Is(201).Resource
	logged := func(send func()) []string { return s.Logged(t, send)[0].Patients }

	for _, path := range []string{"/Condition?_list=" + list.ID(), "/ThresholdCode/" + consent.ID()} {
		require.Equal(t, site.Numbers(patient), logged(func() { unfit.Get(path).Is(403) }), path)
	}
	both := site.Numbers(patient, other)
	require.Equal(t, both, logged(func() { unfit.At("1").Put("/List?"+list.ID(), synthetic.List(other)).Is(403) }))

	sent := c.Print(fhir.BundleOf("transaction", fhir.Posting(sample.Flag(patient)), fhir.Posting(sample.Flag(other))))
	require.Equal(t, both, logged(func() { unfit.Send(http.MethodPost, "", sent).Is(403) }))
	spoilt := bytes.Replace(sent, []byte(`"status"`), []byte(`"state"`), 1)
	require.Equal(t, both, logged(func() { c.Send(http.MethodPost, "", spoilt).Is(400) }))
}
