//go:build hapi

package integration_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas/synthetic"
)

func TestHAPIEverydayCalls(t *testing.T) {
	t.Parallel()
	s, args := startForClients(t), []string{"Everyday"}
	for _, name := range []string{"json", "xml"} {
		args = append(args, filepath.Join(t.TempDir(), name))
		require.NoError(t, os.WriteFile(args[len(args)-1], s.given(t), 0o600))
	}
	require.Equal(t, "done\n", java(t, args...))
}

// tourEveryday draws each kind of response of the shared layer, for HAPI's validator.
func tourEveryday(root fhir.Client) {
	c, patient, other := under(root, "/STU3"), newPatient(), newPatient()
	flag := c.Post("", bundleOf("transaction",
		posting(newFlag(patient)),
		posting(newFlag(patient), "request.ifNoneExist", easyReadCode),
		posting(newCondition(patient), "fullUrl", firstURN),
		posting(synthetic.List(patient, firstURN)))).Is(200).Resource.Get("entry.resource")
	c.Post("", bundleOf("batch",
		posting(newFlag(other)), entryOf("GET", flag.Ref().String(), nil), entryOf("GET", "Flag?patient="+string(patient), nil),
		entryOf("GET", "Flag/none", nil))).Is(200)
	c.Post("", bundleOf("transaction", posting(newFlag(patient)), posting(newFlag(other)))).Is(422)

	postForm(c, "/Flag/_search", "_count=1&_pretty=true&patient="+string(patient+","+other)).Is(200)
	c.Read(byPatient("/Flag", patient) + "&_summary=count")
	c.With("Prefer", "return=OperationOutcome").Post("/Flag", newFlag(patient)).Is(201)
	c.With("If-None-Exist", easyReadCode).Post("/Flag", newFlag(patient)).Is(412)
	c.Post("/Flag/$validate", newFlag(patient)).Is(200)
	c.Post("/Condition/$validate", newCondition(patient).Set("code.coding.code", "999").Remove("subject")).Is(200)
	c.Post("", bundleOf("transaction", deleting(flag))).Is(200)
	c.Get("/Flag/$everything").Is(404)
}
