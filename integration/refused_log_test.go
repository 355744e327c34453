package integration_test

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas/synthetic"
)

func TestARefusalIsLoggedAgainstEveryPatientThatItNames(t *testing.T) {
	s, patient, other := start(t), newPatient(), newPatient()
	c, unfit := s.client(t, "/STU3"), s.client(t, "/STU3", "user/Consent.read")
	consent, list := c.Create(synthetic.Consent(patient)), c.Post("/List", newCondition(patient)).Is(201).Resource
	logged := func(send func()) []string { return s.logged(t, send)[0].Patients }

	for _, path := range []string{"/Condition?_list=" + list.ID(), "/ThresholdCode/" + consent.ID()} {
		require.Equal(t, numbers(patient), logged(func() { unfit.Get(path).Is(403) }), path)
	}
	both := numbers(patient, other)
	require.Equal(t, both, logged(func() { unfit.At("1").Put("/List?"+list.ID(), synthetic.List(other)).Is(403) }))

	sent := c.Print(bundleOf("transaction", posting(newFlag(patient)), posting(newFlag(other))))
	require.Equal(t, both, logged(func() { unfit.Send(http.MethodPost, "", sent).Is(403) }))
	spoilt := bytes.Replace(sent, []byte(`"status"`), []byte(`"state"`), 1)
	require.Equal(t, both, logged(func() { c.Send(http.MethodPost, "", spoilt).Is(400) }))
}
