package feeds_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/integration/raflagtest"
	"raflag/repository"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// A bulkJob is an export and its manifest.
type bulkJob struct {
	fhir.Client
	url string

	TransactionTime        time.Time
	Request                string
	RequiresAccessToken    bool
	Output, Deleted, Error []bulkFile
}

type bulkFile struct{ Type, URL string }

func kickOff(c fhir.Client, query string) *bulkJob {
	c.TB.Helper()
	j := &bulkJob{Client: c, url: c.Get("/$export" + query).Is(202).Header.Get("Content-Location")}
	status := c.With("Accept", "application/json").Get(j.url).Is(200)
	require.Equal(c.TB, "application/json", status.Header.Get("Content-Type"))
	require.Contains(c.TB, string(status.Body), `"error":[`)
	require.NoError(c.TB, json.Unmarshal(status.Body, j))
	return j
}

// fetch returns the resources in some files, each of which must be valid.
func (j *bulkJob) fetch(files []bulkFile) (resources []element) {
	j.TB.Helper()
	for _, file := range files {
		reply := j.With("Accept", "application/fhir+ndjson").Get(file.URL).Is(200)
		require.Equal(j.TB, "application/fhir+ndjson", reply.Header.Get("Content-Type"))
		for line := range bytes.Lines(reply.Body) {
			resource, err := j.Release.Parse(line, schemas.JSON, "")
			require.NoError(j.TB, err)
			require.NoError(j.TB, schemas.Validate(resource))
			require.Equal(j.TB, file.Type, resource.Type())
			resources = append(resources, resource)
		}
	}
	return resources
}

func (j *bulkJob) removed() (paths []string) {
	j.TB.Helper()
	for _, bundle := range j.fetch(j.Deleted) {
		require.Equal(j.TB, "transaction", bundle.Text("type"))
		for _, request := range bundle.All("entry.request") {
			require.Equal(j.TB, http.MethodDelete, request.Text("method"))
			paths = append(paths, "/"+request.Text("url"))
		}
	}
	return paths
}

func sameResources(t *testing.T, want, got []element) {
	t.Helper()
	texts := func(resources []element) (all []string) {
		for _, resource := range resources {
			all = append(all, fhir.AsJSON(resource))
		}
		return all
	}
	require.ElementsMatch(t, texts(want), texts(got))
}

// sinceNow returns a query that leaves out all that has been written so far.
func sinceNow() string {
	fhir.Tick()
	defer fhir.Tick()
	return "?_since=" + url.QueryEscape(schemas.FormatInstant(time.Now()))
}

func TestBulkExport(t *testing.T) {
	t.Parallel()
	warehouse, rival := systems.New(t, "warehouse", "system/*.read"), systems.New(t, "rival", "system/*.read")
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		t.Run("STU3", func(t *testing.T) { bulkInSTU3(t, s) })
		t.Run("R4", func(t *testing.T) { bulkInR4(t, s) })
		t.Run("access", func(t *testing.T) { bulkAccess(t, s, warehouse, rival) })
		t.Run("parameters", func(t *testing.T) { bulkParameters(t, s) })
		if s.MongoURI != "" {
			t.Run("smart-fetch", func(t *testing.T) { bulkBySmartFetch(t, s, warehouse) })
		}
		t.Run("many patients", func(t *testing.T) { bulkOfMany(t, s) })
	}, site.Registering(t, warehouse, rival), raflagtest.WithUnsignedTokens())
}

func bulkInSTU3(t *testing.T, s *site.Service) {
	c, first, second := s.Client(t, "/STU3", site.AllScopes), sample.NewPatient(), sample.NewPatient()
	require.Empty(t, kickOff(c, "").Output)
	clinic.New(s.Client(t, "", site.AllScopes), 3)
	s.Client(t, site.TwiinBase).Post("/Task", synthetic.Notification(sample.TaskSystem, "a")).Is(201)
	consent, flag, condition := c.Create(synthetic.Consent(first)), c.Create(sample.Flag(first)), c.Create(sample.Condition(second))
	list := c.Search("/List?patient=" + string(second))[0]

	for _, base := range []string{"/STU3", site.GatewayBase} {
		j := kickOff(s.Client(t, base, "system/*.read").With("Prefer", "respond-async"), "")
		sameResources(t, []element{consent, flag, condition, list}, j.fetch(j.Output))
		require.Equal(t, s.URL+base+"/$export", j.Request)
		require.True(t, j.RequiresAccessToken)
		require.WithinDuration(t, time.Now().Add(-repository.WatermarkLag), j.TransactionTime, time.Minute)
		require.Empty(t, append(j.Deleted, j.Error...))
	}

	since := sinceNow()
	added := c.Create(sample.Flag(second))
	j := kickOff(c, since)
	require.Len(t, j.Output, 1)
	sameResources(t, []element{added}, j.fetch(j.Output))
	removed := c.Update(synthetic.Removal(flag, "Why.")).Is(200).Resource // after the kick-off
	lines := s.Logged(t, func() { sameResources(t, []element{added, removed}, j.fetch(j.Output)) })
	require.Equal(t, site.Numbers(first, second), lines[1].Patients)
	require.ElementsMatch(t, []string{added.Ref().String(), flag.Ref().String()}, lines[1].Resources)

	zipped := c.With("Accept-Encoding", "gzip").Get(j.Output[0].URL).Is(200)
	require.Equal(t, "gzip", zipped.Header.Get("Content-Encoding"))
	unzipped, err := gzip.NewReader(bytes.NewReader(zipped.Body))
	require.NoError(t, err)
	text, err := io.ReadAll(unzipped)
	require.NoError(t, err)
	require.Equal(t, c.With("Accept-Encoding", "identity").Get(j.Output[0].URL).Body, text)
	// This is more than the server sends at once, so it fails if a HEAD does not
	// give its place back.
	for range 10 {
		require.Len(t, s.Logged(t, func() { c.Send(http.MethodHead, j.Output[0].URL, nil).Is(200) }), 1)
	}

	require.Empty(t, c.Send(http.MethodHead, "/$export", nil).Is(202).Header.Get("Content-Location"), "HEAD starts no job")

	c.Get(j.url + "/Consent.ndjson").Is(404)
	c.Delete(j.url).Is(202)
	c.Get(j.url).Is(404)
	c.Get(j.Output[0].URL).Is(404)
	c.Delete(j.url).Is(404)
}

func bulkInR4(t *testing.T, s *site.Service) {
	c, kept, gone := fhir.InR4(s.Client(t, "", site.AllScopes)), sample.NewPatient(), sample.NewPatient()
	since := sinceNow()
	c.Post("/PatientFlag", sample.R4Bundle(kept)).Is(201)
	c.Post("/PatientFlag", sample.R4Bundle(gone)).Is(201)
	j, removed := kickOff(c, since), c.Search(fhir.R4Record(gone))
	sameResources(t, append(c.Search(fhir.R4Record(kept)), removed...), j.fetch(j.Output))
	require.Empty(t, j.removed())

	// With one scope, there is no patient Flag, and the export says so.
	narrow := kickOff(fhir.InR4(s.Client(t, "", "system/Flag.read")), since+"&_type=Flag")
	require.Equal(t, []string{nhs.R4Adjustment, nhs.R4Adjustment}, fhir.Texts(narrow.fetch(narrow.Output), "meta.profile"))
	require.Contains(t, narrow.fetch(narrow.Error)[0].Text("issue.diagnostics"), "system/Consent.read")
	unlinked := kickOff(fhir.InR4(s.Client(t, "", "system/Flag.read system/Consent.read")), since+"&_type=Flag")
	require.NotContains(t, string(unlinked.Get(unlinked.Output[0].URL).Body), "Condition/")
	require.Len(t, unlinked.fetch(unlinked.Output), 4)

	since = sinceNow()
	c.Delete(fhir.R4Removal(gone, "Error")).Is(200)
	fhir.Tick()
	c.Create(synthetic.R4Condition(kept, synthetic.Memory))
	j, now := kickOff(c, since), c.Search(fhir.R4Record(kept))
	sameResources(t, []element{now[0], now[3]}, j.fetch(j.Output)) // the patient Flag has a new link
	lines := s.Logged(t, func() {
		require.ElementsMatch(t, []string{fhir.Path(removed[0]), fhir.Path(removed[1]), fhir.Path(removed[2])}, j.removed())
	})
	require.Equal(t, site.Numbers(gone), lines[1].Patients)
	require.Len(t, narrow.removed(), 1)

	since = sinceNow()
	c.Create(synthetic.R4Condition(kept, synthetic.Vision))
	require.Empty(t, kickOff(c, since).removed())
}

func bulkAccess(t *testing.T, s *site.Service, warehouse, rival systems.System) {
	for _, scope := range []string{"user/*.read", "system/Condition.read", "system/*.write", "system/Flag.r"} {
		s.Client(t, "/STU3", scope).Get("/$export?_type=Flag").Is(403)
	}
	s.Client(t, "/STU3", "system/Flag.read").Get("/$export?_type=Flag,List").Is(403)
	s.Client(t, "/STU3", "user/*.read system/Task.read").Get("/$export").Is(403)
	fhir.InR4(s.Client(t, "", "patient/PatientFlag.read")).Get("/$export").Is(403)
	fhir.InR4(s.Client(t, "")).With("Authorization", "").Get("/$export").Is(401)
	unsigned, err := jwt.NewWithClaims(jwt.SigningMethodNone, jwt.MapClaims{
		"iss": "warehouse", "sub": "warehouse", "aud": s.URL + fhir.R4Base, "scope": "system/*.read", "iat": time.Now().Unix(), "exp": time.Now().Unix() + 300,
	}).SignedString(jwt.UnsafeAllowNoneSignatureType)
	require.NoError(t, err)
	fhir.InR4(s.Client(t, "")).WithToken(unsigned).Get("/$export").Refuses(401, "ACCESS_DENIED", "needs a signed token")

	own := s.SignedIn(t, warehouse, "/STU3")
	j, local := kickOff(own, "?_type=Flag,Condition"), kickOff(s.Client(t, "/STU3", "system/*.read"), "?_type=Flag")
	s.SignedIn(t, warehouse, "/STU3", "system/Flag.rs").With("NHSD-Session-URID", "999000000123").Get(j.Output[0].URL).Is(200)
	s.SignedIn(t, warehouse, "/STU3", "system/Flag.rs").Get(j.Output[1].URL).Is(403)
	own.Get(strings.Replace(j.url, "/STU3", site.GatewayBase, 1)).Is(404)

	// These have the same organisation and system as the job's own client.
	twin := raflagtest.Caller{User: warehouse.ID, Organisation: warehouse.Organisation, System: warehouse.System}
	for _, other := range []fhir.Client{s.SignedIn(t, rival, "/STU3"), own.WithToken(s.TokenFor(twin, "system/*.read"))} {
		for _, job := range []*bulkJob{j, local} {
			for _, line := range s.Logged(t, func() {
				other.Get(job.url).Is(404)
				other.Get(job.Output[0].URL).Is(404)
				other.Delete(job.url).Is(404)
			}) {
				require.Empty(t, line.Patients)
			}
		}
	}
	own.With("Authorization", "").Get(j.Output[0].URL).Is(403)
	own.Get(j.url).Is(200)
}

func bulkParameters(t *testing.T, s *site.Service) {
	c := s.Client(t, "/STU3", "system/*.read")
	for query, cause := range map[string]string{
		"_type=Flag,Slot": "Slot", "_type=": "_type", "_since=soon": "_since", "_since=2020&_since=2021": "_since",
		"_outputFormat=csv": "_outputFormat", "_typeFilter=Flag%3Fstatus%3Dactive": "_typeFilter", "patient=9990000018": "patient",
	} {
		require.Contains(t, c.Get("/$export?"+query).Is(400).Resource.Text("issue.diagnostics"), cause)
	}
	require.Len(t, kickOff(c, "?_type=Flag,%20List&_type=Flag&_outputFormat=application/fhir+ndjson&_since=2020-01-01T00:00:00+01:00").Output, 2)
	require.Empty(t, kickOff(c, "?_since=9999-12-31T23:59:59-14:00").Output)
	require.Len(t, kickOff(c, "?_type=Flag&_since=0001-01-01T00:00:00%2B14:00").Output, 1)

	lenient := c.With("Prefer", "respond-async, handling=lenient")
	j := kickOff(lenient, "?_type=Flag,Observation&_elements=id")
	require.Len(t, j.Output, 1)
	require.Regexp(t, "_elements.*Observation", fhir.Texts(j.fetch(j.Error), "issue.diagnostics"))
	lenient.Get("/$export?_type=Observation").Is(400)
}

func bulkBySmartFetch(t *testing.T, s *site.Service, system systems.System) {
	out := filepath.Join(t.TempDir(), "out")
	output, err := exec.Command(need.Program(t, "smart-fetch", "RAFLAG_TEST_SMART_FETCH"), "bulk", out, "--no-compression",
		"--fhir-url", s.URL+fhir.R4Base, "--smart-client-id", system.ID, "--smart-key", system.KeyFile()).CombinedOutput()
	require.NoError(t, err, string(output))

	j := kickOff(fhir.InR4(s.Client(t, "", site.AllScopes)), "?_type=Condition")
	for name, file := range map[string]bulkFile{"Condition.001.ndjson": j.Output[0], "deleted/Bundle.001.ndjson": j.Deleted[0]} {
		fetched, err := os.ReadFile(filepath.Join(out, name))
		require.NoError(t, err, string(output))
		require.NotEmpty(t, fetched)
		require.Equal(t, string(j.Get(file.URL).Body), string(fetched))
	}
}

// bulkOfMany crosses the bounds of a part, by count and by size.
func bulkOfMany(t *testing.T, s *site.Service) {
	c, since := s.Client(t, "/STU3", site.AllScopes), sinceNow()
	before := kickOff(c, "?_type=Flag")
	earlier := len(before.fetch(before.Output))
	var all []nhs.Number
	bundle := schemas.New("Bundle").Set("type", "batch")
	for range 250 {
		all = append(all, sample.NewPatient())
		bundle.Add("entry").Put("resource", sample.Flag(all[len(all)-1])).Set("request.method", "POST").Set("request.url", "Flag")
	}
	c.Post("", bundle).Is(200)
	const large = 20
	for _, patient := range all[:large] {
		c.Create(synthetic.Flag(patient, synthetic.EasyRead, strings.Repeat("x", 900_000)))
	}

	for query, want := range map[string]int{since: len(all) + large, "?_type=Flag": earlier + len(all) + large} {
		var disclosed, resources []string
		for _, line := range s.Logged(t, func() {
			require.Equal(t, want, bytes.Count(c.Get(kickOff(c, query).Output[0].URL).Is(200).Body, []byte("\n")))
		}) {
			disclosed, resources = append(disclosed, line.Patients...), append(resources, line.Resources...)
		}
		require.Subset(t, disclosed, site.Numbers(all...))
		require.Len(t, resources, want)
	}

	bulkOverHTTP10(t, s, since, len(all)+large)

	// The first part is more than a connection buffers, so the server is still in it.
	j := kickOff(c, since)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, j.Output[0].URL, nil)
	require.NoError(t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + s.Token(site.AllScopes)}, "Accept-Encoding": {"identity"}}
	var download *http.Response
	lines := s.Logged(t, func() { download, err = http.DefaultClient.Do(request) }) //nolint:bodyclose // closed below
	require.NoError(t, err)
	defer download.Body.Close() //nolint:errcheck // only read
	require.Contains(t, lines[1].Patients, string(all[0]))
	c.Delete(j.url).Is(202)
	_, err = io.Copy(io.Discard, download.Body)
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestAnyServerAnswersForAnExport(t *testing.T) {
	p := site.StartPair(t)
	one, other := p.Client(t, 0, "/STU3"), p.Client(t, 1, "/STU3")
	flag := one.Create(sample.Flag(sample.NewPatient()))
	address := one.Get("/$export").Is(202).Header.Get("Content-Location")
	elsewhere := strings.Replace(address, one.Base, other.Base, 1)
	require.Contains(t, string(other.Get(elsewhere).Is(200).Body), elsewhere+"/Flag.ndjson")
	require.Equal(t, fhir.AsJSON(flag)+"\n", string(other.Get(elsewhere+"/Flag.ndjson").Is(200).Body))
	other.Delete(elsewhere).Is(202)
	one.Get(address).Is(404)
}
