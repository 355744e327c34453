package integration_test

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
	"raflag/repository"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// A bundleEntry is a request in a batch or a transaction. Its settings are paths
// and values in turn.
type bundleEntry struct {
	resource element
	settings []string
}

func entryOf(method, address string, resource element, settings ...string) bundleEntry {
	return bundleEntry{resource, append(settings, "request.method", method, "request.url", address)}
}

func posting(resource element, settings ...string) bundleEntry {
	return entryOf("POST", resource.Type(), resource, settings...)
}

func deleting(resource element) bundleEntry {
	return entryOf("DELETE", resource.Ref().String(), nil, "request.ifMatch", `W/"`+version(resource)+`"`)
}

func bundleOf(kind string, entries ...bundleEntry) element {
	bundle := schemas.New("Bundle").Set("type", kind)
	for _, e := range entries {
		entry := bundle.Add("entry").Put("resource", e.resource)
		for pair := range slices.Chunk(e.settings, 2) {
			entry.Set(pair[0], pair[1])
		}
	}
	return bundle
}

func statusesIn(responses element) []string {
	return fhir.Texts(responses.All("entry"), "response.status")
}

// commitsOf counts the commits of a patient's record.
func commitsOf(t *testing.T, s *service, patient nhs.Number) int64 {
	t.Helper()
	store, err := s.storage.Open(t.Context(), true)
	require.NoError(t, err)
	current, err := store.Members(t.Context(), adjustments.RecordKey(patient), "")
	require.NoError(t, errors.Join(err, store.Close()))
	return repository.Last(current).Commit
}

const (
	firstURN  = "urn:uuid:0a1b2c3d-0000-4000-8000-000000000001"
	secondURN = "urn:uuid:0a1b2c3d-0000-4000-8000-000000000002"
	seeAlso   = "urn:example:see-also"
)

func seeing(resource element, reference string) element {
	resource.AddExtension(seeAlso).Set("valueReference.reference", reference)
	return resource
}

func TestTransaction(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		for _, format := range formats {
			c, patient := s.client(t, "/STU3").In(format), newPatient()
			var responses element
			line := s.logged(t, func() {
				responses = c.Post("", bundleOf("transaction",
					posting(synthetic.List(patient, firstURN)),
					posting(seeing(newFlag(patient), firstURN), "fullUrl", secondURN),
					posting(seeing(newCondition(patient), secondURN), "fullUrl", firstURN),
					posting(synthetic.Consent(patient)),
				)).Is(200).Resource
			})[0]
			require.Equal(t, "transaction-response", responses.Text("type"))
			require.Equal(t, slices.Repeat([]string{"201 Created"}, 4), statusesIn(responses))
			require.Equal(t, numbers(patient), line.Patients)
			require.Len(t, line.Resources, 4)
			made := responses.All("entry.resource")
			for i, entry := range responses.All("entry") {
				require.Equal(t, asJSON(made[i]), asJSON(c.Read(entry.Text("response.location"))))
				require.Equal(t, `W/"1"`, entry.Text("response.etag"))
			}
			list, flag, condition, consent := made[0], made[1], made[2], made[3]
			require.Equal(t, condition.Ref().String(), list.Text("entry.item.reference"))
			require.Equal(t, condition.Ref().String(), flag.Extension(seeAlso).Text("valueReference.reference"))
			require.Equal(t, flag.Ref().String(), condition.Extension(seeAlso).Text("valueReference.reference"))
			require.EqualValues(t, 1, commitsOf(t, s, patient))

			// Removals come first, wherever they stand.
			responses = c.Post("/", bundleOf("transaction",
				posting(newFlag(patient), "request.ifNoneExist", easyReadCode),
				posting(synthetic.Condition(patient, synthetic.Memory, "")),
				deleting(condition),
				entryOf("PUT", c.Base+fhir.Path(flag), synthetic.Removal(flag, "Why."), "request.ifMatch", `W/"1"`),
			)).Is(200).Resource
			require.Equal(t, []string{"201 Created", "201 Created", "200 OK", "200 OK"}, statusesIn(responses))
			require.Equal(t, []string{"true", "false"}, fhir.Texts(c.Read(fhir.Path(list)).All("entry"), "deleted"))
			require.EqualValues(t, 2, commitsOf(t, s, patient))

			withdrawal := entryOf("PUT", consent.Ref().String(), synthetic.Removal(consent, "Why."), "request.ifMatch", `W/"1"`)
			c.Post("", bundleOf("transaction", posting(newFlag(patient)), withdrawal)).Refuses(422, "NO_PATIENT_CONSENT", "Bundle.entry[0]")
			c.Post("", bundleOf("transaction", posting(newFlag(patient)), posting(synthetic.Consent(patient)), withdrawal)).Is(200)
			require.Len(t, c.Search(byPatient("/$rarecord", patient)), 2)
		}
	})
}

func TestATransactionFailsWhole(t *testing.T) {
	s, patient, other := start(t), newPatient(), newPatient()
	c := s.client(t, "/STU3")
	flag, othersFlag := c.Create(newFlag(patient)), c.Create(newFlag(other))
	refuses := func(c fhir.Client, second bundleEntry, status int, code, location string, mentions ...string) logLine {
		t.Helper()
		return s.logged(t, func() {
			reply := c.Post("", bundleOf("transaction", deleting(flag), second)).Refuses(status, code, append(mentions, "Bundle.entry[1]")...)
			require.Equal(t, "Bundle.entry[1]"+location, reply.Resource.Text("issue.location"))
		})[0]
	}
	line := refuses(c, posting(newFlag(other)), 422, "INVALID_RESOURCE", "", "batch")
	require.Equal(t, numbers(patient, other), line.Patients)
	line = refuses(c, deleting(othersFlag), 422, "INVALID_RESOURCE", "", "batch")
	require.Equal(t, numbers(patient, other), line.Patients)
	require.Empty(t, line.Resources)
	line = refuses(s.client(t, "/STU3", "user/Flag.write"), posting(newCondition(patient)), 403, "ACCESS DENIED", "", "user/Condition.write")
	require.Equal(t, numbers(patient), line.Patients)

	refuses(c, deleting(flag), 422, "INVALID_RESOURCE", "", "another entry")
	refuses(c, posting(newFlag(patient).Set("status", "inactive")), 422, "INVALID_RESOURCE", ".resource.status")
	refuses(c, entryOf("DELETE", "Flag/none", nil), 404, "NO_RECORD_FOUND", "")
	refuses(c, entryOf("GET", "Flag?patient="+string(patient), nil), 422, "INVALID_RESOURCE", "", "batch")
	refuses(c, entryOf("POST", "Patient", synthetic.Patient("a", patient)), 404, "NOT_IMPLEMENTED", "")
	refuses(c, entryOf("POST", "Flag", nil), 422, "INVALID_RESOURCE", "", "resource is required")
	refuses(c, entryOf("POST", "https://elsewhere.example/STU3/Flag", newFlag(patient)), 400, "BAD_REQUEST", "", "relative")
	refuses(c, posting(synthetic.List(patient, firstURN)), 422, "REFERENCE_NOT_FOUND", ".resource.entry[0].item")
	c.Post("", bundleOf("transaction", posting(newCondition(patient)), deleting(edited(flag, func(e element) { e.Set("meta.versionId", "2") })))).
		Refuses(409, "CONFLICT", "Bundle.entry[1]")
	c.Post("", bundleOf("transaction", posting(newFlag(patient), "fullUrl", firstURN), posting(newFlag(patient), "fullUrl", firstURN))).
		Refuses(422, "INVALID_RESOURCE", "fullUrl")
	c.Post("", bundleOf("collection")).Refuses(400, "BAD_REQUEST", "transaction or batch")
	c.Post("", newFlag(patient)).Refuses(400, "BAD_REQUEST", "Bundle")
	require.Equal(t, 1, versionCount(t, s, patient))
	require.Empty(t, statusesIn(c.Post("", bundleOf("transaction")).Is(200).Resource))
}

func TestATransactionsRetryGetsTheWholeFirstAnswer(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		c, patient := s.client(t, "/STU3"), newPatient()
		matched, removed := c.Create(newFlag(patient)), c.Create(newCondition(patient))
		interpreter := synthetic.Flag(patient, synthetic.Interpreter, "")
		sent := bundleOf("transaction",
			posting(newFlag(patient), "request.ifNoneExist", easyReadCode, "fullUrl", firstURN),
			posting(seeing(interpreter.Clone(), firstURN), "request.ifNoneExist", "code="+interpreter.Text("code.coding.code")),
			posting(interpreter, "request.ifNoneExist", "code="+interpreter.Text("code.coding.code")),
			posting(synthetic.Condition(patient, synthetic.Memory, "")),
			posting(synthetic.Condition(patient, synthetic.Hearing, "")),
			deleting(removed))
		once := c.With("X-Request-ID", "once")
		answer := func() string {
			responses := once.Post("", sent).Is(200).Resource
			require.Equal(t, []string{"200 OK", "201 Created", "200 OK", "201 Created", "201 Created", "200 OK"}, statusesIn(responses))
			require.Equal(t, matched.Ref().String(), responses.All("entry.resource")[1].Extension(seeAlso).Text("valueReference.reference"))
			responses.All("entry")[5].Get("response").Remove("outcome") // it has a new id each time
			return asJSON(responses.Remove("id"))
		}
		first := answer()
		require.Equal(t, first, answer())
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)
		require.Equal(t, first, answer())
		require.EqualValues(t, 4, commitsOf(t, s, patient))
		once.Post("", bundleOf("transaction", posting(newFlag(patient)))).Refuses(422, "DUPLICATE_REJECTED")
	})
}

func TestRetriesOfATransactionRace(t *testing.T) {
	p, patient := startPair(t), newPatient()
	sent := bundleOf("transaction", posting(synthetic.Consent(patient)), posting(newFlag(patient)), posting(newCondition(patient))).AppendJSON(nil)
	var answers sync.Map
	require.Equal(t, map[int]int{200: 16}, race(t, 16, func(i int) (*fhir.Reply, error) {
		reply, err := p.client(t, i, "/STU3").With("X-Request-ID", "same").Try(http.MethodPost, "", sent)
		if err == nil {
			answers.Store(strings.ReplaceAll(asJSON(reply.Resource.Remove("id")), p.servers[i%2].URL, ""), true)
		}
		return reply, err
	}))
	require.Len(t, maps.Collect(answers.Range), 1)
	require.Len(t, p.client(t, 0, "/STU3").Search(byPatient("/$rarecord", patient)), 4)
}

func TestBatch(t *testing.T) {
	onBothStores(t, func(t *testing.T, s *service) {
		patient, other := newPatient(), newPatient()
		flag, condition := s.client(t, "/STU3").Create(newFlag(other)), s.client(t, "/STU3").Create(newCondition(other))
		c := s.client(t, "/STU3", "user/Flag.read", "user/Flag.write").With("X-Request-ID", "once")
		sent := bytes.Replace(c.Print(bundleOf("batch",
			posting(newFlag(patient)),
			posting(newFlag(patient)),
			entryOf("GET", flag.Ref().String(), nil),
			entryOf("GET", flag.Ref().String(), nil, "request.ifNoneMatch", `W/"1"`),
			entryOf("GET", "Flag?subject="+string(other), nil),
			entryOf("GET", condition.Ref().String(), nil),
			entryOf("GET", "_history", nil),
			posting(newFlag(patient).Set("status", "inactive")),
			posting(newFlag(patient).Set("language", "misspelt")),
			entryOf("POST", "/", bundleOf("batch")),
			entryOf("GET", "../../twiin/STU3/Task", nil),
		)), []byte(`"language":"misspelt"`), []byte(`"langauge":"en"`), 1) //nolint:misspell // on purpose

		var made [2][]string
		for try := range made {
			var responses element
			lines := s.logged(t, func() { responses = c.Send(http.MethodPost, "", sent).Is(200).Resource })
			require.Equal(t, "batch-response", responses.Text("type"))
			require.Equal(t, []string{
				"201 Created", "201 Created", "200 OK", "304 Not Modified", "200 OK", "403 Forbidden", "403 Forbidden",
				"422 Unprocessable Entity", "400 Bad Request", "422 Unprocessable Entity", "404 Not Found",
			}, statusesIn(responses))
			entries := responses.All("entry")
			require.Equal(t, asJSON(flag), asJSON(entries[2].Get("resource")))
			require.Equal(t, []string{flag.ID()}, idsIn(entries[4].Get("resource")))
			for i := 5; i < len(entries); i++ {
				require.Contains(t, entries[i].Text("response.outcome.issue.location"), fmt.Sprintf("Bundle.entry[%d]", i))
			}
			made[try] = fhir.Texts(entries[:2], "response.location")

			require.Len(t, lines, len(entries)+1)
			refused := lines[slices.IndexFunc(lines, func(l logLine) bool { return l.Path == "/STU3"+fhir.Path(condition) })]
			require.Equal(t, []string{"bad-scope", "tester", string(other)}, append([]string{refused.Refusal, refused.User}, refused.Patients...))
		}
		require.Equal(t, made[0], made[1])
		require.Equal(t, 2, versionCount(t, s, patient))

		minimal := c.With("X-Request-ID", "").With("Prefer", "return=minimal")
		responses := minimal.Post("", bundleOf("batch", posting(newFlag(patient)), entryOf("GET", flag.Ref().String(), nil))).Is(200).Resource
		require.Equal(t, []string{"", flag.ID()}, fhir.Texts(responses.All("entry"), "resource.id"))
		c.With("Authorization", "").Post("", bundleOf("batch", entryOf("GET", "metadata", nil))).Is(403)
	})
}

func TestTheLimitsOfABundle(t *testing.T) {
	s, patient := start(t), newPatient()
	c := s.client(t, "/STU3").With("Prefer", "return=minimal")
	entries := make([]bundleEntry, 1001)
	for i := range entries {
		entries[i] = posting(newFlag(newPatient()))
	}
	c.Post("", bundleOf("batch", entries...)).Refuses(413, "BAD_REQUEST", "limit of 1000")
	require.Equal(t, slices.Repeat([]string{"201 Created"}, 1000), statusesIn(c.Post("", bundleOf("batch", entries[:1000]...)).Is(200).Resource))

	padded := func(size int) []byte {
		body := c.Print(bundleOf("batch"))
		return append(body, bytes.Repeat([]byte(" "), size-len(body))...)
	}
	c.Send(http.MethodPost, "", padded(4<<20)).Is(200)
	c.Send(http.MethodPost, "", padded(4<<20+1)).Refuses(413, "BAD_REQUEST", "4 MiB")

	sized := func(size int) element {
		flag := newFlag(patient).Set("code.text", "a")
		return flag.Set("code.text", strings.Repeat("a", size-len(asJSON(flag))+1))
	}
	responses := c.Post("", bundleOf("batch", posting(sized(1<<20)), posting(sized(1<<20+1)))).Is(200).Resource
	require.Equal(t, []string{"201 Created", "413 Request Entity Too Large"}, statusesIn(responses))

	// Fifteen of these fit in a reply. The rest are refused, never left empty.
	read := entryOf("GET", responses.Text("entry.response.location"), nil)
	counts := map[string]int{}
	for _, status := range statusesIn(c.Post("", bundleOf("batch", slices.Repeat([]bundleEntry{read}, 17)...)).Is(200).Resource) {
		counts[status]++
	}
	require.Equal(t, map[string]int{"200 OK": 15, "413 Request Entity Too Large": 2}, counts)
}
