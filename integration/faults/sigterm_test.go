package faults

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/schemas/synthetic"
)

func TestSIGTERMEndsStalledDownloadsAndAnswersABatch(t *testing.T) {
	t.Parallel()
	b, data := program.Current(t), t.TempDir()
	s := b.Serve(t, "--data", data)
	token := b.Run(t, "token", "--data", data, "--scope", "user/*.write system/*.read")
	c := fhir.Client{TB: t, Base: s.URL + "/STU3"}.WithToken(token)

	// The file must be larger than the kernel's buffers, or it would not stall.
	for range 16 {
		c.Create(synthetic.Flag(sample.NewPatient(), synthetic.EasyRead, strings.Repeat("x", 900_000)))
	}
	var export struct{ Output []struct{ URL string } }
	status := c.Get("/$export?_type=Flag").Is(202).Header.Get("Content-Location")
	require.NoError(t, json.Unmarshal(c.With("Accept", "application/json").Get(status).Is(200).Body, &export))
	for _, version := range []string{"1.1", "1.0"} {
		conn := fhir.Dial(t, s.URL)
		_, err := fmt.Fprintf(conn, "GET %s HTTP/%s\r\nHost: raflag\r\nAuthorization: Bearer %s\r\n\r\n", strings.TrimPrefix(export.Output[0].URL, s.URL), version, token)
		require.NoError(t, err)
		begun := make([]byte, len("HTTP/1.1 200"))
		_, err = io.ReadFull(conn, begun)
		require.NoError(t, err)
		require.Equal(t, "HTTP/"+version+" 200", string(begun))
	}

	patient := sample.NewPatient()
	batch := c.Print(fhir.BundleOf("batch", slices.Repeat([]fhir.BundleEntry{fhir.Posting(sample.Condition(patient))}, 300)...))
	answered := make(chan *fhir.Reply, 1)
	go func() {
		reply, _ := c.Try(http.MethodPost, "", batch) // nil fails the test below
		answered <- reply
	}()
	for len(c.Search(fhir.ByPatient("/Condition", patient))) == 0 {
		require.Empty(t, answered, "the batch wrote nothing")
	}

	told := time.Now()
	require.NoError(t, s.Stop(), s.Output())
	require.Less(t, time.Since(told), 30*time.Second, "the limit is 20 s, on a machine that is not overloaded")
	require.Contains(t, s.Output(), `msg="cutting off the requests that have not ended" requests=2`)

	// However far the batch got, its answer says just what was stored.
	reply := <-answered
	require.NotNil(t, reply)
	created := slices.DeleteFunc(fhir.StatusesIn(reply.Is(200).Resource), func(status string) bool { return !strings.HasPrefix(status, "201") })
	c.Base = b.Serve(t, "--data", data).URL + "/STU3"
	require.Len(t, c.Search(fhir.ByPatient("/Condition", patient)), len(created))
}
