package serving_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func gzipped(t *testing.T, data []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write(data)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.Bytes()
}

func TestNothingIsLostThroughTheStore(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		sent := synthetic.Flag(sample.NewPatient(), synthetic.EasyRead, "Zoë 中文 العربية 😀\r\n\t<b>&amp;</b> $where")
		sent.Set("text.status", "generated").Set("text.div", `<div xmlns="http://www.w3.org/1999/xhtml"><p>Large &amp; <b>clear</b></p></div>`)
		sent.Put("contained", synthetic.Organization("o")).AddExtension("urn:x:by").Set("valueReference.reference", "#o")
		sent.AddExtension("urn:x:size").Set("valueDecimal", "18.50")
		sent.Get("status").AddExtension("urn:x:since").Set("valueDateTime", "2024-02-29T09:30:00.10+01:00")

		for _, in := range fhir.Formats {
			path := fhir.Path(s.Client(t, "/STU3").In(in).Create(sent))
			for _, out := range fhir.Formats {
				got := s.Client(t, "/STU3").In(out).Read(path)
				got.Remove("id").RemoveExtension(nhs.ProvenanceLinks).RemoveFunc(func(e element) bool { return e.Type() == "Provenance" })
				got.Get("meta").Remove("versionId", "lastUpdated")
				require.Equal(t, fhir.AsJSON(sent), fhir.AsJSON(got))
			}
		}
	})
}

func TestBodiesAsPeopleSendThem(t *testing.T) {
	const note = "Café – Zoë’s"
	c := site.Start(t).Client(t, "/STU3")
	for _, format := range fhir.Formats {
		c = c.In(format)
		clean := c.Print(synthetic.Flag(sample.NewPatient(), synthetic.EasyRead, note))
		legacy, err := charmap.Windows1252.NewEncoder().Bytes(clean)
		require.NoError(t, err)
		wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(clean)
		require.NoError(t, err)
		name := strings.TrimPrefix(format.MediaType(), "application/fhir+")

		for _, sent := range []struct {
			header, value string
			body          []byte
		}{
			{"Content-Type", "application/" + name + "+fhir", append([]byte("\uFEFF"), clean...)},
			{"Content-Type", "Application/" + name + `; Charset="UTF-8"`, clean},
			{"Content-Type", "text/" + name + ";charset=windows-1252", legacy},
			{"Content-Type", format.MediaType() + "; fhirVersion=3.0", wide},
			{"Content-Encoding", "gzip", gzipped(t, clean)},
		} {
			flag := c.With(sent.header, sent.value).Send(http.MethodPost, "/Flag", sent.body).Is(201).Resource
			require.Equal(t, note, flag.Extension(nhs.AdjustmentNotes).Text("valueAnnotation.text"), sent.value)
		}

		c.Send(http.MethodPost, "/Flag", legacy).Refuses(400, "MESSAGE_NOT_WELL_FORMED", "0xE9", "column")
		c.Send(http.MethodPost, "/Flag", clean[:100]).Refuses(400, "MESSAGE_NOT_WELL_FORMED")
		c.Send(http.MethodPost, "/Flag", []byte{}).Refuses(400, "MESSAGE_NOT_WELL_FORMED", "empty")
		c.Send(http.MethodPost, "/Flag", bytes.Replace(clean, []byte("status"), []byte("colour"), 1)).Refuses(400, "MESSAGE_NOT_WELL_FORMED", "colour")
		c.With("Content-Encoding", "gzip").Send(http.MethodPost, "/Flag", clean).Refuses(400, "MESSAGE_NOT_WELL_FORMED", "Content-Encoding")
		c.With("Content-Encoding", "br").Send(http.MethodPost, "/Flag", clean).Refuses(415, "UNSUPPORTED_MEDIA_TYPE")
		for _, contentType := range []string{"", "text/plain", format.MediaType() + ";charset=klingon"} {
			c.With("Content-Type", contentType).Send(http.MethodPost, "/Flag", clean).Refuses(415, "UNSUPPORTED_MEDIA_TYPE")
		}
	}
}

func TestBodyLimits(t *testing.T) {
	s := site.Start(t)
	padded := func(resource element, size int) []byte {
		body := resource.AppendJSON(nil)
		return append(body, bytes.Repeat([]byte(" "), size-len(body))...)
	}
	for _, limit := range []struct {
		c        fhir.Client
		path     string
		resource element
		size     int
		status   int
	}{
		{s.Client(t, "/STU3"), "/Flag", sample.Flag(sample.NewPatient()), 1 << 20, 201},
		{s.Client(t, "/admin", "system/*.write"), "/diary", synthetic.Collection(), 32 << 20, 200},
	} {
		at, past := padded(limit.resource, limit.size), padded(limit.resource, limit.size+1)
		zipped, named := limit.c.With("Content-Encoding", "gzip"), fmt.Sprintf("limit of %d MiB", limit.size>>20)
		limit.c.Send(http.MethodPost, limit.path, at).Is(limit.status)
		zipped.Send(http.MethodPost, limit.path, gzipped(t, at)).Is(limit.status)
		zipped.Send(http.MethodPost, limit.path, gzipped(t, past)).Refuses(413, "BAD_REQUEST", named)

		// The declared length is enough: the refusal does not wait for the body.
		conn := fhir.BeginPost(t, s.URL, strings.TrimPrefix(limit.c.Base, s.URL)+limit.path, s.Token(site.AllScopes), len(past))
		require.Equal(t, 413, fhir.StatusOn(t, conn))
	}

	c := s.Client(t, "/STU3")
	c.Send(http.MethodPost, "/Flag", []byte(strings.Repeat(`{"extension":[`, 33))).Refuses(400, "MESSAGE_NOT_WELL_FORMED", "64 levels")
	c.In(schemas.XML).Send(http.MethodPost, "/Flag", []byte(`<!DOCTYPE Flag><Flag/>`)).Refuses(400, "MESSAGE_NOT_WELL_FORMED", "DTD")
}

func TestSlowClientsTimeOut(t *testing.T) {
	t.Parallel() // it only waits
	s := site.Start(t)
	slowHead, slowBody := fhir.Dial(t, s.URL), fhir.BeginPost(t, s.URL, "/STU3/Flag", s.Token(), 100)
	_, err := slowHead.Write([]byte("GET /healthz HTTP/1.1\r\n"))
	require.NoError(t, err)
	_, err = io.ReadAll(slowHead)
	require.NoError(t, err, "the server hangs up")
	require.Equal(t, 408, fhir.StatusOn(t, slowBody))
}

func TestRouterErrorsAreOutcomes(t *testing.T) {
	s := site.Start(t)
	for _, format := range fhir.Formats {
		c := s.Client(t, "").In(format)
		for _, path := range []string{
			"/nowhere", "/STU3/Observation", "/STU3/flag", "/STU3/Flag//_history", "/STU3/Flag/a/b", "/STU3/Flag/$everything", "/ui/none.js", "/STU3/%01",
		} {
			reply := c.Get(path).Refuses(404, "NOT_IMPLEMENTED")
			require.Contains(t, reply.Header.Get("Content-Type"), format.MediaType())
			require.Equal(t, "not-supported", reply.Resource.Text("issue.code"))
		}
		c.Send(http.MethodPatch, "/STU3/Flag/a", nil).Refuses(405, "BAD_REQUEST")
		c.Get("/STU3").Refuses(405, "BAD_REQUEST")
		require.Equal(t, "not-found", c.Get("/STU3/Flag/a").Refuses(404, "NO_RECORD_FOUND").Resource.Text("issue.code"))
		c.Send(http.MethodPost, "/healthz", nil).Refuses(405, "BAD_REQUEST")
	}
	c := s.Client(t, "/STU3")
	require.Contains(t, c.Get("/nowhere?_format=xml").Header.Get("Content-Type"), "xml")
	require.Contains(t, c.Get("/metadata?_format=application/fhir+xml").Is(200).Header.Get("Content-Type"), "xml")
	c.With("Accept", "text/csv").Get("/metadata").Refuses(415, "UNSUPPORTED_MEDIA_TYPE")
	for _, path := range []string{"/healthz", "/readyz", "/openapi.json", "/STU3/metadata", "/ui/"} {
		s.Client(t, "").With("Authorization", "").With("Accept", "").Get(path).Is(200)
	}
	for path, accept := range map[string]string{"/healthz": "text/plain", "/readyz": "text/plain", "/ui": "text/html", "/ui/viewer.css": "text/css"} {
		s.Client(t, "").With("Accept", accept).Get(path).Is(200)
	}
}

func TestASubscriptionCannotBeContained(t *testing.T) {
	flag := sample.Flag(sample.NewPatient())
	flag.Put("contained", schemas.New("Subscription").Set("id", "a").Set("status", "off").Set("reason", "Why.").
		Set("criteria", "Flag").Set("channel.type", "rest-hook"))
	site.Start(t).Client(t, "/STU3").Post("/Flag", flag).Refuses(422, "INVALID_RESOURCE", "Flag.contained[0] is a Subscription")
}

// Readers that never read their replies hold only so much of the server's memory.
func TestLargeRepliesInHand(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c := s.Client(t, "/STU3")
	for range 8 {
		c.Create(sample.Flag(patient).Set("code.text", strings.Repeat("a", 1_000_000)))
	}
	var stalled []net.Conn
	statusOfNext := func() string {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
		require.NoError(t, err)
		stalled = append(stalled, conn)
		_, err = fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer %s\r\n\r\n", fhir.ByPatient("/STU3/Flag", patient), s.Token())
		require.NoError(t, err)
		status := make([]byte, len("HTTP/1.1 200"))
		_, err = io.ReadFull(conn, status)
		require.NoError(t, err)
		return string(status)
	}
	for statusOfNext() == "HTTP/1.1 200" {
		require.Less(t, len(stalled), 40)
	}
	require.Greater(t, len(stalled), 12)
	c.Search(fhir.ByPatient("/Flag", sample.NewPatient()))
	for _, conn := range stalled {
		require.NoError(t, conn.Close())
	}
	require.Eventually(t, func() bool { return c.Get(fhir.ByPatient("/Flag", patient)).Status == 200 }, 30*time.Second, 50*time.Millisecond)
}

func TestStraySlashesAreServed(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	root, query := s.Client(t, ""), "?patient="+string(patient)
	flag := root.Post("/STU3/Flag/", sample.Flag(patient)).Is(201).Resource
	for _, path := range []string{"/STU3/Flag/", "/STU3//Flag", "//STU3/Flag//"} {
		bundle := root.Read(path + query)
		require.Equal(t, flag.ID(), bundle.Text("entry.resource.id"), path)
		require.Equal(t, s.URL+"/STU3/Flag"+query, fhir.Link(bundle, "self"))
	}
	root.Read(site.GatewayBase + fhir.Path(flag) + "/")
	root.Read("/twiin/STU3/metadata/")
}

func TestBehindAProxy(t *testing.T) {
	const public = "https://fhir.example.org/prefix"
	s, patient := site.Start(t, func(c *server.Config) { c.BaseURL = public + "/" }), sample.NewPatient()
	for _, base := range []string{"/STU3", site.GatewayBase} {
		c := s.Client(t, base, site.AllScopes).With("X-Forwarded-Host", "elsewhere.example")
		minimal := c.With("Prefer", "return=minimal").Post("/Condition", sample.Condition(patient)).Is(201)
		require.Empty(t, minimal.Body)
		page := c.Read("/_history?_count=1")
		for _, address := range []string{
			minimal.Header.Get("Location"), minimal.Header.Get("Content-Location"), c.Read("/metadata").Text("implementation.url") + "/",
			c.Read(fhir.ByPatient("/Condition", patient)).Text("entry.fullUrl"), page.Text("entry.fullUrl"), fhir.Link(page, "self"), fhir.Link(page, "next"),
		} {
			require.True(t, strings.HasPrefix(address, public+base+"/"), address)
		}
		c.With("Prefer", "return=minimal").Post("/Flag", sample.Condition(patient)).Refuses(400, "BAD_REQUEST")
	}
}

func TestSpineAndGatewayHeaders(t *testing.T) {
	const id, request = "urn:nhs:names:services:raflags:", "5f0c1a52-0d0b-4b6e-9c53-0a1b2c3d4e5f"
	s, patient := site.Start(t, func(c *server.Config) { c.ASID = "999000000001" }), sample.NewPatient()
	c := s.Client(t, "/STU3").With("FromASID", "999000000002").With("ToASID", "999000000001").With("InteractionID", id+"Flag.write:1")
	c.Create(sample.Flag(patient))
	for name, value := range map[string]string{
		"FromASID": "me", "ToASID": "999000000003", "InteractionID": id + "Flag.read:1", "X-Request-ID": strings.Repeat("a", 129),
	} {
		c.With(name, value).Post("/Flag", sample.Flag(patient)).Refuses(400, "MISSING_OR_INVALID_HEADER", name)
	}
	c.With("InteractionID", id+"removeflag.write:1").Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)

	gateway := s.Client(t, site.GatewayBase).With("X-Request-ID", request).With("X-Correlation-ID", "mine").With("NHSD-Session-URID", "999000000004")
	gateway.With("X-Request-ID", "one").Post("/Flag", sample.Flag(patient)).Refuses(400, "MISSING_OR_INVALID_HEADER", "UUID")
	accepted := gateway.With("Prefer", "respond-async, wait=5").Post("/Flag", sample.Flag(patient)).Is(202)
	require.Equal(t, request+" mine", accepted.Header.Get("X-Request-ID")+" "+accepted.Header.Get("X-Correlation-ID"))
	gateway.Read(accepted.Header.Get("Content-Location"))
}
