package feeds_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
)

func TestAnExportByPOST(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c := s.Client(t, "/STU3", site.AllScopes)
	c.Create(sample.Flag(patient))
	c.Create(sample.Condition(patient))
	exported := func(accepted *fhir.Reply) (types []string) {
		var manifest struct{ Output []bulkFile }
		require.NoError(t, json.Unmarshal(c.Get(accepted.Is(202).Header.Get("Content-Location")).Is(200).Body, &manifest))
		for _, file := range manifest.Output {
			types = append(types, file.Type)
		}
		return types
	}
	asking := func(name, element, value string) *schemas.Element {
		parameters := schemas.New("Parameters")
		parameters.Add("parameter").Set("name", name).Set(element, value)
		return parameters
	}

	require.Equal(t, []string{"Flag", "Condition", "List"}, exported(c.Send(http.MethodPost, "/$export", nil)))
	require.Equal(t, []string{"List"}, exported(c.Send(http.MethodPost, "/$export?_type=List", nil)))
	require.Equal(t, []string{"Flag"}, exported(c.In(schemas.XML).Post("/$export", asking("_type", "valueString", "Flag"))))
	require.Empty(t, exported(c.Post("/$export", asking("_since", "valueInstant", "2999-01-01T00:00:00Z"))))

	c.Post("/$export", asking("patient", "valueReference.reference", "Patient/"+string(patient))).Refuses(400, "INVALID_PARAMETER", "patient")
	c.Post("/$export", asking("_since", "valueBoolean", "true")).Refuses(400, "INVALID_PARAMETER", "_since")
	c.Post("/$export", sample.Flag(patient)).Is(400)
	s.Client(t, "/STU3", "user/*.read system/*.write").Send(http.MethodPost, "/$export", nil).Is(403)
}

func TestAnExportWithNoTypeHasWhatTheTokenMayRead(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	flag := s.Client(t, "/STU3").Create(sample.Flag(patient))
	s.Client(t, "/STU3").Create(sample.Condition(patient))
	j := kickOff(s.Client(t, "/STU3", "system/Flag.read system/Consent.read"), "")
	sameResources(t, []element{flag}, j.fetch(j.Output))
	require.Regexp(t, `system/Condition\.read.*system/List\.read`, fhir.Texts(j.fetch(j.Error), "issue.diagnostics"))
	j.Get(j.url + "/Condition.ndjson").Is(404)
}

// bulkOverHTTP10 needs an export whose first part is more than a connection buffers.
func bulkOverHTTP10(t *testing.T, s *site.Service, query string, lines int) {
	j := kickOff(s.Client(t, "/STU3", site.AllScopes), query)
	download := func() io.ReadCloser {
		conn := fhir.Dial(t, s.URL)
		_, err := fmt.Fprintf(conn, "GET %s HTTP/1.0\r\nAuthorization: Bearer %s\r\n\r\n", strings.TrimPrefix(j.Output[0].URL, s.URL), s.Token(site.AllScopes))
		require.NoError(t, err)
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		require.NoError(t, err)
		require.Equal(t, http.StatusOK, response.StatusCode)
		return response.Body
	}
	whole, err := io.ReadAll(download())
	require.NoError(t, err)
	require.Equal(t, lines, bytes.Count(whole, []byte("\n")))

	cut := download()
	j.Delete(j.url).Is(202)
	_, err = io.Copy(io.Discard, cut)
	require.ErrorIs(t, err, syscall.ECONNRESET)
}
