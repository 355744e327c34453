package page_test

import (
	"testing"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/browser"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/internal/stafftest"
	"raflag/schemas/synthetic"
)

func TestASignInThatTheProviderRefuses(t *testing.T) {
	provider, patient := stafftest.Start(t), sample.NewPatient()
	s := site.Start(t, func(c *server.Config) { c.Staff = provider.File() })
	s.Client(t, "/STU3").Create(synthetic.Flag(patient, synthetic.EasyRead, "Sixteen point or more."))

	b := browser.Open(t, s.URL+"/ui?patient="+string(patient))
	b.Leave("Sign in")
	b.Shows("h1", "You could not be signed in")
	b.CheckAccessible("sign-in-refused")

	provider.SignInAs(stafftest.Person("ada", "read"))
	b.Leave("Start again")
	b.Leave("Sign in")
	b.Shows("main", "Sixteen point or more.")
}
