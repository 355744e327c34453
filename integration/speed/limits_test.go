package speed

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const r4Base = "/patient-flags-api/FHIR/R4"

// A sized request is made at one of the manual's limits, and at a tenth of it. One
// that grows no faster than its input takes 10 times as long.
type sized struct {
	name, target string
	limit        int
	prepare      func(s *site, size int) task
}

func init() {
	for _, work := range []sized{
		{"a batch of 1,000 Flags for one patient", "12 times as long", 1000, bundleOf("batch", newFlag)},
		{"a batch of 1,000 Conditions for one patient", "10 s", 1000, bundleOf("batch", newCondition)},
		{"a retry of a batch of 1,000 Flags", "", 1000, retried(bundleOf("batch", newFlag))},
		{"a batch of 1,000 R4 searches of a record of 1,000 items", "5 s", 1000, searchesOfOneRecord},
		{"a transaction of 1,000 Flags", "", 1000, bundleOf("transaction", newFlag)},
		{"a transaction of 1,000 Conditions", "", 1000, bundleOf("transaction", newCondition)},
		{"an R4 transaction of 1,000 items", "", 1000, r4Transaction},
		{"a List that contains 1,000 Conditions", "", 1000, containingList},
		{"R4's view of 1,000 items", "", 1000, onRecord(readInR4)},
		{"the history of 1,000 items", "", 1000, onRecord(readHistory)},
		{"the removal of 1,000 items", "", 1000, onRecord(removeRecord)},
		{"a search of 1,000 patients", "", 1000, func(s *site, n int) task { return s.searchAll(s.distinct(n)) }},
		{"a batch of 1,000 searches", "", 1000, searchesOfMany},
		{"a body of 1 MB in 20,000 extensions", "", 20_000, extendedFlag},
	} {
		for _, setting := range []*setting{onMongoDB, embedded} {
			add(row{
				setting: setting, name: "Limit: " + work.name, target: work.target, writes: true, maxRounds: 3,
				sides: []side{work.at(work.limit, 1), work.at(work.limit/10, 5)}, note: growth,
			})
		}
	}
}

// at makes the request some times, one after another. Each counts as its size.
func (work sized) at(size, times int) side {
	return side{fmt.Sprint(size), func(s *site, r *result) {
		var tasks []task
		for range times {
			tasks = append(tasks, work.prepare(s, size))
		}
		load{clients: 1, operations: size}.run(s, r, tasks)
	}}
}

func growth(sides []result) string {
	whole, tenth := sides[0], sides[1]
	return fmt.Sprintf("%.2f s: %.0f times as long as at a tenth, with %.0f times raflag's CPU",
		median(whole.p50s)/1000, 10*median(tenth.rates)/median(whole.rates), 10*median(whole.serverCPU)/median(tenth.serverCPU))
}

func newFlag(p patient) *schemas.Element { return synthetic.Flag(p.number(), synthetic.EasyRead, "") }

// distinctNeeds have made-up codes. R4 would show items of one code as one item.
func distinctNeeds(n int) (needs []synthetic.Adjustment) {
	for id := 100_000_000; len(needs) < n; id++ {
		need := synthetic.EasyRead
		need.Concept.Code = fmt.Sprint(id)
		if nhs.CheckSNOMED(need.Concept.Code) == nil {
			needs = append(needs, need)
		}
	}
	return needs
}

func (s *site) post(path string, body *schemas.Element, want expectation) task {
	return s.request(http.MethodPost, path, body.AppendJSON(nil), want)
}

func allCreated(n int) expectation { return expectation{http.StatusOK, `"status":"201 Created"`, n} }

// bundleOf prepares a Bundle that adds to one new patient's record.
func bundleOf(kind string, resource func(patient) *schemas.Element) func(*site, int) task {
	return func(s *site, n int) task {
		entries := slices.Repeat([]fhir.BundleEntry{fhir.Posting(resource(s.newcomers(1)[0]))}, n)
		return s.post("/STU3", fhir.BundleOf(kind, entries...), allCreated(n))
	}
}

func retried(prepare func(*site, int) task) func(*site, int) task {
	return func(s *site, n int) task {
		send := prepare(s, n)
		require.NoError(s.tb, send(0))
		return send
	}
}

// onRecord prepares a request about a new patient who has a Consent and n Flags.
func onRecord(prepare func(s *site, p patient, n int) task) func(*site, int) task {
	return func(s *site, n int) task {
		p := s.newcomers(1)[0]
		require.NoError(s.tb, s.post("/STU3/Consent", synthetic.Consent(p.number()), expectation{http.StatusCreated, p.subject(), 1})(0))
		var entries []fhir.BundleEntry
		for _, need := range distinctNeeds(n) {
			entries = append(entries, fhir.Posting(synthetic.Flag(p.number(), need, "A note.")))
		}
		require.NoError(s.tb, s.post("/STU3", fhir.BundleOf("transaction", entries...), allCreated(n))(0))
		return prepare(s, p, n)
	}
}

func readInR4(s *site, p patient, n int) task {
	return s.get(r4Base+fhir.R4Record(p.number()), expectation{http.StatusOK, aFlag, n + 1})
}

func readHistory(s *site, p patient, n int) task {
	return s.asSystem().get(fmt.Sprintf("/STU3/_history?_count=%d&patient=%s", n, p.number()), expectation{http.StatusOK, aFlag, n})
}

func removeRecord(s *site, p patient, _ int) task {
	body := synthetic.RecordRemoval(p.number(), "No longer needed.")
	return s.requestAt(`W/"1"`, http.MethodPost, "/STU3/$removerarecord", body.AppendJSON(nil), expectation{http.StatusOK, `"severity":"error"`, 0})
}

// searchesOfOneRecord has the same record at both sizes. Each entry's answer is
// small, and may be a refusal.
func searchesOfOneRecord(s *site, n int) task {
	return onRecord(func(s *site, p patient, _ int) task {
		entries := slices.Repeat([]fhir.BundleEntry{fhir.EntryOf(http.MethodGet, "PatientFlag?patient="+string(p.number()), nil)}, n)
		return s.post(r4Base, fhir.BundleOf("batch", entries...), expectation{http.StatusOK, `"response":`, n})
	})(s, 1000)
}

func searchesOfMany(s *site, n int) task {
	entries := mapped(s.distinct(n), func(p patient) fhir.BundleEntry {
		return fhir.EntryOf(http.MethodGet, "Flag?patient="+string(p.number()), nil)
	})
	return s.post("/STU3", fhir.BundleOf("batch", entries...), expectation{http.StatusOK, aFlag, 2 * n})
}

func r4Transaction(s *site, n int) task {
	number := s.newcomers(1)[0].number()
	resources := []*schemas.Element{synthetic.R4PatientFlag(number)}
	for _, need := range distinctNeeds(n - 1) {
		resources = append(resources, synthetic.R4Flag(number, need, "A note."))
	}
	return s.post(r4Base, synthetic.R4Transaction(resources...), expectation{http.StatusOK, `"response":`, n})
}

func containingList(s *site, n int) task {
	p := s.newcomers(1)[0]
	list := synthetic.List(p.number())
	for i := range n {
		list = sample.Containing(list, fmt.Sprint("c", i), newCondition(p))
	}
	return s.post("/STU3/List", list, expectation{http.StatusCreated, `"resourceType":"Condition"`, n})
}

func extendedFlag(s *site, n int) task {
	flag := newFlag(s.newcomers(1)[0])
	for range n {
		flag.AddExtension("urn:example:x").Set("valueString", strings.Repeat("x", 8))
	}
	return s.post("/STU3/Flag", flag, expectation{http.StatusCreated, "urn:example:x", n})
}
