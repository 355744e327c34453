package schemas_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// fuzzDecoder checks that whatever one format accepts, both can carry whole.
func fuzzDecoder(f *testing.F, format schemas.Format) {
	f.Helper()
	for _, seed := range []string{patientJSON, string(sampleFlag(f))} {
		f.Add([]byte(printed(f, format, mustRead(f, seed))))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		resource, err := schemas.Parse(data, format, "")
		partial, problems := schemas.STU3.ParseAll(data, format, "")
		require.Equal(t, err == nil, len(problems) == 0)
		if partial != nil {
			require.LessOrEqual(t, len(nhs.List.Problems(partial)), schemas.MaxProblems)
		}
		if err == nil {
			err = schemas.Validate(resource)
		}
		if err != nil {
			// The message goes into an OperationOutcome, which must print.
			outcome := schemas.New("OperationOutcome").Set("issue.severity", "error").Set("issue.code", "invalid")
			mustRead(t, printed(t, schemas.XML, outcome.Set("issue.diagnostics", err.Error())))
			return
		}
		want := printed(t, schemas.JSON, resource)
		require.True(t, json.Valid([]byte(want)))
		require.Equal(t, want, printed(t, schemas.JSON, mustRead(t, want)))
		require.Equal(t, want, printed(t, schemas.JSON, mustRead(t, printed(t, schemas.XML, resource))))
	})
}

func FuzzJSON(f *testing.F) { fuzzDecoder(f, schemas.JSON) }

func FuzzXML(f *testing.F) { fuzzDecoder(f, schemas.XML) }
