package adjustments_test

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
)

// The loads are those that cost a server most for their size: bodies of many
// tiny elements, and readers of a record that is as full as its count allows.
func TestMemoryUnderDenseBodiesAndAFullRecord(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	flags := make([]element, 1000)
	for i := range flags {
		flags[i] = sample.Flag(patient).Set("id", uuid.NewString())
	}
	plant(t, s, patient, flags...)

	b := program.Current(t)
	server := b.Serve(t, s.Flags()...)
	c := fhir.Client{TB: t, Base: server.URL + "/STU3"}.WithToken(b.Run(t, "token", "--data", s.Storage.Data))
	idle := server.PeakMemory()
	if idle == 0 {
		t.Skip("this system does not report a process's memory")
	}

	dense := []byte(`{"resourceType":"List","entry":[` + strings.Repeat("{},", 349_000) + "{}]}")
	for range 3 {
		require.Equal(t, map[int]int{200: 4, 400: 6, 422: 2}, fhir.Race(t, 12, func(i int) (*fhir.Reply, error) {
			switch {
			case i < 4:
				return c.Try(http.MethodGet, fhir.ByPatient("/Flag", patient), nil)
			case i < 6:
				return c.Try(http.MethodPost, "/Flag", c.Print(sample.Flag(patient)))
			}
			return c.Try(http.MethodPost, "/List", dense)
		}))
	}
	t.Logf("from %.0f MB to %.0f MB", idle, server.PeakMemory())
	most := 200.0
	if strings.Contains(os.Getenv("GOFLAGS"), "-race") {
		most *= 4 // the detector shadows all memory
	}
	require.Less(t, server.PeakMemory(), most)
}
