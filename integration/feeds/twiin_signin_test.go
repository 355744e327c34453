package feeds_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/schemas/synthetic"
)

func TestSystemsAreTheirOwnTwiinSenders(t *testing.T) {
	// They have one organisation and one system.
	a, b, receiver := systems.New(t, "a", "notify"), systems.New(t, "b", "notify"), systems.New(t, "receiver", "system/Task.read")
	s := site.Start(t, site.Registering(t, a, b, receiver), func(c *server.Config) { c.TwiinScope = "notify" })
	as := func(system systems.System) fhir.Client { return s.SignedIn(t, system, "/twiin/STU3") }
	task := synthetic.Notification("urn:x", "a")

	location := as(a).Post("/Task", task).Is(201).Header.Get("Location")
	as(a).With("NHSD-Session-URID", "999000000004").Get(location).Is(200)
	as(b).Get(location).Is(404)
	as(b).Get("/Task").Is(403)
	require.NotEqual(t, location, as(b).Post("/Task", task).Is(201).Header.Get("Location"))

	as(receiver).Get(location).Is(200)
	require.Len(t, as(receiver).Search("/Task"), 2)
	as(receiver).Post("/Task", task).Is(403)
}
