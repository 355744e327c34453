package adjustments_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/repository"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// commitsOf counts the commits of a patient's record.
func commitsOf(t *testing.T, s *site.Service, patient nhs.Number) int64 {
	t.Helper()
	store, err := s.Storage.Open(t.Context(), true)
	require.NoError(t, err)
	current, err := store.Members(t.Context(), adjustments.RecordKey(patient), "")
	require.NoError(t, errors.Join(err, store.Close()))
	return repository.Last(current).Commit
}

const (
	seeAlso = "urn:example:see-also"
)

func seeing(resource element, reference string) element {
	resource.AddExtension(seeAlso).Set("valueReference.reference", reference)
	return resource
}

func TestTransaction(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		for _, format := range fhir.Formats {
			c, patient := s.Client(t, "/STU3").In(format), sample.NewPatient()
			var responses element
			line := s.Logged(t, func() {
				responses = c.Post("", fhir.BundleOf("transaction",
					fhir.Posting(synthetic.List(patient, sample.FirstURN)),
					fhir.Posting(seeing(sample.Flag(patient), sample.FirstURN), "fullUrl", sample.SecondURN),
					fhir.Posting(seeing(sample.Condition(patient), sample.SecondURN), "fullUrl", sample.FirstURN),
					fhir.Posting(synthetic.Consent(patient)),
				)).Is(200).Resource
			})[0]
			require.Equal(t, "transaction-response", responses.Text("type"))
			require.Equal(t, slices.Repeat([]string{"201 Created"}, 4), fhir.StatusesIn(responses))
			require.Equal(t, site.Numbers(patient), line.Patients)
			require.Len(t, line.Resources, 4)
			made := responses.All("entry.resource")
			for i, entry := range responses.All("entry") {
				require.Equal(t, fhir.AsJSON(made[i]), fhir.AsJSON(c.Read(entry.Text("response.location"))))
				require.Equal(t, `W/"1"`, entry.Text("response.etag"))
			}
			list, flag, condition, consent := made[0], made[1], made[2], made[3]
			require.Equal(t, condition.Ref().String(), list.Text("entry.item.reference"))
			require.Equal(t, condition.Ref().String(), flag.Extension(seeAlso).Text("valueReference.reference"))
			require.Equal(t, flag.Ref().String(), condition.Extension(seeAlso).Text("valueReference.reference"))
			require.EqualValues(t, 1, commitsOf(t, s, patient))

			// Removals come first, wherever they stand.
			responses = c.Post("/", fhir.BundleOf("transaction",
				fhir.Posting(sample.Flag(patient), "request.ifNoneExist", sample.EasyReadCode),
				fhir.Posting(synthetic.Condition(patient, synthetic.Memory, "")),
				fhir.Deleting(condition),
				fhir.EntryOf("PUT", c.Base+fhir.Path(flag), synthetic.Removal(flag, "Why."), "request.ifMatch", `W/"1"`),
			)).Is(200).Resource
			require.Equal(t, []string{"201 Created", "201 Created", "200 OK", "200 OK"}, fhir.StatusesIn(responses))
			require.Equal(t, []string{"true", "false"}, fhir.Texts(c.Read(fhir.Path(list)).All("entry"), "deleted"))
			require.EqualValues(t, 2, commitsOf(t, s, patient))

			withdrawal := fhir.EntryOf("PUT", consent.Ref().String(), synthetic.Removal(consent, "Why."), "request.ifMatch", `W/"1"`)
			c.Post("", fhir.BundleOf("transaction", fhir.Posting(sample.Flag(patient)), withdrawal)).Refuses(422, "NO_PATIENT_CONSENT", "Bundle.entry[0]")
			c.Post("", fhir.BundleOf("transaction", fhir.Posting(sample.Flag(patient)), fhir.Posting(synthetic.Consent(patient)), withdrawal)).Is(200)
			require.Len(t, c.Search(fhir.ByPatient("/$rarecord", patient)), 2)
		}
	})
}

func TestATransactionFailsWhole(t *testing.T) {
	s, patient, other := site.Start(t), sample.NewPatient(), sample.NewPatient()
	c := s.Client(t, "/STU3")
	flag, othersFlag := c.Create(sample.Flag(patient)), c.Create(sample.Flag(other))
	refuses := func(c fhir.Client, second fhir.BundleEntry, status int, code, location string, mentions ...string) site.LogLine {
		t.Helper()
		return s.Logged(t, func() {
			reply := c.Post("", fhir.BundleOf("transaction", fhir.Deleting(flag), second)).Refuses(status, code, append(mentions, "Bundle.entry[1]")...)
			require.Equal(t, "Bundle.entry[1]"+location, reply.Resource.Text("issue.location"))
		})[0]
	}
	line := refuses(c, fhir.Posting(sample.Flag(other)), 422, "INVALID_RESOURCE", "", "batch")
	require.Equal(t, site.Numbers(patient, other), line.Patients)
	line = refuses(c, fhir.Deleting(othersFlag), 422, "INVALID_RESOURCE", "", "batch")
	require.Equal(t, site.Numbers(patient, other), line.Patients)
	require.Empty(t, line.Resources)
	line = refuses(s.Client(t, "/STU3", "user/Flag.write"), fhir.Posting(sample.Condition(patient)), 403, "ACCESS DENIED", "", "user/Condition.write")
	require.Equal(t, site.Numbers(patient), line.Patients)

	refuses(c, fhir.Deleting(flag), 422, "INVALID_RESOURCE", "", "another entry")
	refuses(c, fhir.Posting(sample.Flag(patient).Set("status", "inactive")), 422, "INVALID_RESOURCE", ".resource.status")
	refuses(c, fhir.EntryOf("DELETE", "Flag/none", nil), 404, "NO_RECORD_FOUND", "")
	refuses(c, fhir.EntryOf("GET", "Flag?patient="+string(patient), nil), 422, "INVALID_RESOURCE", "", "batch")
	refuses(c, fhir.EntryOf("POST", "Patient", synthetic.Patient("a", patient)), 404, "NOT_IMPLEMENTED", "")
	refuses(c, fhir.EntryOf("POST", "Flag", nil), 422, "INVALID_RESOURCE", "", "resource is required")
	refuses(c, fhir.EntryOf("POST", "https://elsewhere.example/STU3/Flag", sample.Flag(patient)), 400, "BAD_REQUEST", "", "relative")
	refuses(c, fhir.Posting(synthetic.List(patient, sample.FirstURN)), 422, "REFERENCE_NOT_FOUND", ".resource.entry[0].item")
	c.Post("", fhir.BundleOf("transaction", fhir.Posting(sample.Condition(patient)), fhir.Deleting(fhir.Edited(flag, func(e element) { e.Set("meta.versionId", "2") })))).
		Refuses(409, "CONFLICT", "Bundle.entry[1]")
	c.Post("", fhir.BundleOf("transaction", fhir.Posting(sample.Flag(patient), "fullUrl", sample.FirstURN), fhir.Posting(sample.Flag(patient), "fullUrl", sample.FirstURN))).
		Refuses(422, "INVALID_RESOURCE", "fullUrl")
	c.Post("", fhir.BundleOf("collection")).Refuses(400, "BAD_REQUEST", "transaction or batch")
	c.Post("", sample.Flag(patient)).Refuses(400, "BAD_REQUEST", "Bundle")
	require.Equal(t, 1, site.VersionCount(t, s, patient))
	require.Empty(t, fhir.StatusesIn(c.Post("", fhir.BundleOf("transaction")).Is(200).Resource))
}

func TestATransactionsRetryGetsTheWholeFirstAnswer(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		c, patient := s.Client(t, "/STU3"), sample.NewPatient()
		matched, removed := c.Create(sample.Flag(patient)), c.Create(sample.Condition(patient))
		interpreter := synthetic.Flag(patient, synthetic.Interpreter, "")
		sent := fhir.BundleOf("transaction",
			fhir.Posting(sample.Flag(patient), "request.ifNoneExist", sample.EasyReadCode, "fullUrl", sample.FirstURN),
			fhir.Posting(seeing(interpreter.Clone(), sample.FirstURN), "request.ifNoneExist", "code="+interpreter.Text("code.coding.code")),
			fhir.Posting(interpreter, "request.ifNoneExist", "code="+interpreter.Text("code.coding.code")),
			fhir.Posting(synthetic.Condition(patient, synthetic.Memory, "")),
			fhir.Posting(synthetic.Condition(patient, synthetic.Hearing, "")),
			fhir.Deleting(removed))
		once := c.With("X-Request-ID", "once")
		answer := func() string {
			responses := once.Post("", sent).Is(200).Resource
			require.Equal(t, []string{"200 OK", "201 Created", "200 OK", "201 Created", "201 Created", "200 OK"}, fhir.StatusesIn(responses))
			require.Equal(t, matched.Ref().String(), responses.All("entry.resource")[1].Extension(seeAlso).Text("valueReference.reference"))
			responses.All("entry")[5].Get("response").Remove("outcome") // it has a new id each time
			return fhir.AsJSON(responses.Remove("id"))
		}
		first := answer()
		require.Equal(t, first, answer())
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
		require.Equal(t, first, answer())
		require.EqualValues(t, 4, commitsOf(t, s, patient))
		once.Post("", fhir.BundleOf("transaction", fhir.Posting(sample.Flag(patient)))).Refuses(422, "DUPLICATE_REJECTED")
	})
}

func TestRetriesOfATransactionRace(t *testing.T) {
	p, patient := site.StartPair(t), sample.NewPatient()
	sent := fhir.BundleOf("transaction", fhir.Posting(synthetic.Consent(patient)), fhir.Posting(sample.Flag(patient)), fhir.Posting(sample.Condition(patient))).AppendJSON(nil)
	var answers sync.Map
	require.Equal(t, map[int]int{200: 16}, fhir.Race(t, 16, func(i int) (*fhir.Reply, error) {
		reply, err := p.Client(t, i, "/STU3").With("X-Request-ID", "same").Try(http.MethodPost, "", sent)
		if err == nil {
			answers.Store(strings.ReplaceAll(fhir.AsJSON(reply.Resource.Remove("id")), p.Servers[i%2].URL, ""), true)
		}
		return reply, err
	}))
	require.Len(t, maps.Collect(answers.Range), 1)
	require.Len(t, p.Client(t, 0, "/STU3").Search(fhir.ByPatient("/$rarecord", patient)), 4)
}

func TestBatch(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		patient, other := sample.NewPatient(), sample.NewPatient()
		flag, condition := s.Client(t, "/STU3").Create(sample.Flag(other)), s.Client(t, "/STU3").Create(sample.Condition(other))
		c := s.Client(t, "/STU3", "user/Flag.read", "user/Flag.write").With("X-Request-ID", "once")
		sent := bytes.Replace(c.Print(fhir.BundleOf("batch",
			fhir.Posting(sample.Flag(patient)),
			fhir.Posting(sample.Flag(patient)),
			fhir.EntryOf("GET", flag.Ref().String(), nil),
			fhir.EntryOf("GET", flag.Ref().String(), nil, "request.ifNoneMatch", `W/"1"`),
			fhir.EntryOf("GET", "Flag?subject="+string(other), nil),
			fhir.EntryOf("GET", condition.Ref().String(), nil),
			fhir.EntryOf("GET", "_history", nil),
			fhir.Posting(sample.Flag(patient).Set("status", "inactive")),
			fhir.Posting(sample.Flag(patient).Set("language", "misspelt")),
			fhir.EntryOf("POST", "/", fhir.BundleOf("batch")),
			fhir.EntryOf("GET", "../../twiin/STU3/Task", nil),
		)), []byte(`"language":"misspelt"`), []byte(`"langauge":"en"`), 1) //nolint:misspell // on purpose

		var made [2][]string
		for try := range made {
			var responses element
			lines := s.Logged(t, func() { responses = c.Send(http.MethodPost, "", sent).Is(200).Resource })
			require.Equal(t, "batch-response", responses.Text("type"))
			require.Equal(t, []string{
				"201 Created", "201 Created", "200 OK", "304 Not Modified", "200 OK", "403 Forbidden", "403 Forbidden",
				"422 Unprocessable Entity", "400 Bad Request", "422 Unprocessable Entity", "404 Not Found",
			}, fhir.StatusesIn(responses))
			entries := responses.All("entry")
			require.Equal(t, fhir.AsJSON(flag), fhir.AsJSON(entries[2].Get("resource")))
			require.Equal(t, []string{flag.ID()}, fhir.IDsIn(entries[4].Get("resource")))
			for i := 5; i < len(entries); i++ {
				require.Contains(t, entries[i].Text("response.outcome.issue.location"), fmt.Sprintf("Bundle.entry[%d]", i))
			}
			made[try] = fhir.Texts(entries[:2], "response.location")

			require.Len(t, lines, len(entries)+1)
			refused := lines[slices.IndexFunc(lines, func(l site.LogLine) bool { return l.Path == "/STU3"+fhir.Path(condition) })]
			require.Equal(t, []string{"bad-scope", "tester", string(other)}, append([]string{refused.Refusal, refused.User}, refused.Patients...))
		}
		require.Equal(t, made[0], made[1])
		require.Equal(t, 2, site.VersionCount(t, s, patient))

		minimal := c.With("X-Request-ID", "").With("Prefer", "return=minimal")
		responses := minimal.Post("", fhir.BundleOf("batch", fhir.Posting(sample.Flag(patient)), fhir.EntryOf("GET", flag.Ref().String(), nil))).Is(200).Resource
		require.Equal(t, []string{"", flag.ID()}, fhir.Texts(responses.All("entry"), "resource.id"))
		c.With("Authorization", "").Post("", fhir.BundleOf("batch", fhir.EntryOf("GET", "metadata", nil))).Is(403)
	})
}

func TestTheLimitsOfABundle(t *testing.T) {
	s, patient := site.Start(t), sample.NewPatient()
	c := s.Client(t, "/STU3").With("Prefer", "return=minimal")
	entries := make([]fhir.BundleEntry, 1001)
	for i := range entries {
		entries[i] = fhir.Posting(sample.Flag(sample.NewPatient()))
	}
	c.Post("", fhir.BundleOf("batch", entries...)).Refuses(413, "BAD_REQUEST", "limit of 1000")
	require.Equal(t, slices.Repeat([]string{"201 Created"}, 1000), fhir.StatusesIn(c.Post("", fhir.BundleOf("batch", entries[:1000]...)).Is(200).Resource))

	padded := func(size int) []byte {
		body := c.Print(fhir.BundleOf("batch"))
		return append(body, bytes.Repeat([]byte(" "), size-len(body))...)
	}
	c.Send(http.MethodPost, "", padded(4<<20)).Is(200)
	c.Send(http.MethodPost, "", padded(4<<20+1)).Refuses(413, "BAD_REQUEST", "4 MiB")

	sized := func(size int) element {
		flag := sample.Flag(patient).Set("code.text", "a")
		return flag.Set("code.text", strings.Repeat("a", size-len(fhir.AsJSON(flag))+1))
	}
	responses := c.Post("", fhir.BundleOf("batch", fhir.Posting(sized(1<<20)), fhir.Posting(sized(1<<20+1)))).Is(200).Resource
	require.Equal(t, []string{"201 Created", "413 Request Entity Too Large"}, fhir.StatusesIn(responses))

	// Fifteen of these fit in a reply. The rest are refused, never left empty.
	read := fhir.EntryOf("GET", responses.Text("entry.response.location"), nil)
	counts := map[string]int{}
	for _, status := range fhir.StatusesIn(c.Post("", fhir.BundleOf("batch", slices.Repeat([]fhir.BundleEntry{read}, 17)...)).Is(200).Resource) {
		counts[status]++
	}
	require.Equal(t, map[string]int{"200 OK": 15, "413 Request Entity Too Large": 2}, counts)
}
