package speed

import (
	"net/http"
	"slices"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

const r4Base = "/patient-flags-api/FHIR/R4"

// These are Bundles with as many entries as one may have.
func init() {
	addLimits([]sized{
		{"a batch of 1,000 Flags for one patient", "12 times as long", 1000, creates("batch", newFlag)},
		{"a batch of 1,000 Conditions for one patient", "10 s", 1000, creates("batch", newCondition)},
		{"a retry of a batch of 1,000 Flags", "", 1000, retried(creates("batch", newFlag))},
		{"a batch of 1,000 $adds for one patient", "", 1000, ofEachNeed("batch", adding)},
		{"a batch of 1,000 conditional creates for one patient", "", 1000, ofEachNeed("batch", postingIfAbsent)},
		{"a batch of 1,000 removals for one patient", "", 1000, onRecord(removals("batch"))},
		{"a batch of 1,000 searches", "", 1000, searchesOfMany},
		{"a transaction of 1,000 Flags", "", 1000, creates("transaction", newFlag)},
		{"a transaction of 1,000 Conditions", "", 1000, creates("transaction", newCondition)},
		{"a transaction of 1,000 $adds", "", 1000, ofEachNeed("transaction", adding)},
		{"a transaction of 1,000 conditional creates", "", 1000, ofEachNeed("transaction", postingIfAbsent)},
		{"a transaction of 1,000 removals", "", 1000, onRecord(removals("transaction"))},
		{"an R4 batch of 1,000 searches of a record of 1,000 items", "5 s", 1000, searchesOfOneRecord},
		{"an R4 batch of 1,000 Flags for one patient", "", 1000, r4Batch(r4Flags)},
		{"a retry of an R4 batch of 1,000 Conditions", "", 1000, retried(r4Batch(r4Conditions))},
		{"an R4 batch of 1,000 removals for one patient", "", 1000, onRecord(r4Removals("batch"))},
		{"an R4 transaction of 1,000 items", "", 1000, r4Transaction},
		{"an R4 transaction of 1,000 conditional creates", "", 1000, r4ConditionalCreates},
		{"an R4 transaction of 1,000 items that the record has", "", 1000, r4Resend()},
		{"an R4 transaction that replaces a record of 1,000 items", "", 1000, r4Resend("PatientFlag?patient=")},
		{"an R4 transaction of 1,000 removals", "", 1000, onRecord(r4Removals("transaction"))},
	})
}

func newFlag(p patient) *schemas.Element { return synthetic.Flag(p.number(), synthetic.EasyRead, "") }

// creates prepares a Bundle that adds to one new patient's record.
func creates(kind string, resource func(patient) *schemas.Element) preparation {
	return func(s *site, n int) task {
		entries := slices.Repeat([]fhir.BundleEntry{fhir.Posting(resource(s.newcomers(1)[0]))}, n)
		return s.post("/STU3", fhir.BundleOf(kind, entries...), answered(n, http.StatusCreated))
	}
}

// ofEachNeed prepares a Bundle with an entry for each of a new patient's Flags.
func ofEachNeed(kind string, entry func(flag *schemas.Element) fhir.BundleEntry) preparation {
	return func(s *site, n int) task {
		number := s.newcomers(1)[0].number()
		entries := mapped(distinctNeeds(n), func(need synthetic.Adjustment) fhir.BundleEntry {
			return entry(synthetic.Flag(number, need, "A note."))
		})
		return s.post("/STU3", fhir.BundleOf(kind, entries...), answered(n, http.StatusCreated))
	}
}

func adding(flag *schemas.Element) fhir.BundleEntry {
	return fhir.EntryOf(http.MethodPost, "Flag/$add", flag)
}

func postingIfAbsent(flag *schemas.Element) fhir.BundleEntry {
	return fhir.Posting(flag, "request.ifNoneExist", "patient="+flag.Text("subject.reference")+"&code="+flag.Text("code.coding.code"))
}

func removals(kind string) func(*site, patient, int) task {
	return func(s *site, p patient, n int) task {
		return s.post("/STU3", fhir.BundleOf(kind, mapped(s.flagsOf(p), fhir.Deleting)...), answered(n, http.StatusOK))
	}
}

func r4Removals(kind string) func(*site, patient, int) task {
	return func(s *site, p patient, n int) task {
		paths := mapped(s.flagsOf(p), fhir.Path)
		return s.post(r4Base, fhir.WithDeletes(schemas.R4.New("Bundle").Set("type", kind), paths...), answered(n, http.StatusOK))
	}
}

func (s *site) flagsOf(p patient) []*schemas.Element {
	return s.client("user/*.read").Search(fhir.ByPatient("/Flag", p.number()))
}

func searchesOfMany(s *site, n int) task {
	entries := mapped(s.distinct(n), func(p patient) fhir.BundleEntry {
		return fhir.EntryOf(http.MethodGet, "Flag?patient="+string(p.number()), nil)
	})
	return s.post("/STU3", fhir.BundleOf("batch", entries...), expectation{http.StatusOK, aFlag, 2 * n})
}

// searchesOfOneRecord has the same record at both sizes. Each entry's answer is
// small, and may be a refusal.
func searchesOfOneRecord(s *site, n int) task {
	return onRecord(func(s *site, p patient, _ int) task {
		entries := slices.Repeat([]fhir.BundleEntry{fhir.EntryOf(http.MethodGet, "PatientFlag?patient="+string(p.number()), nil)}, n)
		return s.post(r4Base, fhir.BundleOf("batch", entries...), expectation{http.StatusOK, `"response":`, n})
	})(s, 1000)
}

func r4Flags(p patient, n int) []*schemas.Element {
	return mapped(distinctNeeds(n), func(need synthetic.Adjustment) *schemas.Element { return synthetic.R4Flag(p.number(), need, "A note.") })
}

// r4Record is a transaction of a patient Flag and its items: n entries in all.
func r4Record(p patient, n int) *schemas.Element {
	return synthetic.R4Transaction(append(r4Flags(p, n-1), synthetic.R4PatientFlag(p.number()))...)
}

func r4Transaction(s *site, n int) task {
	return s.post(r4Base, r4Record(s.newcomers(1)[0], n), answered(n, http.StatusCreated))
}

func r4ConditionalCreates(s *site, n int) task {
	bundle := r4Record(s.newcomers(1)[0], n)
	for _, entry := range bundle.All("entry") {
		entry.Set("request.ifNoneExist", "code="+entry.Text("resource.code.coding.code"))
	}
	return s.post(r4Base, bundle, answered(n, http.StatusCreated))
}

// r4Resend sends a record for the second time, as a new request. The Bundle also
// deletes at each of the addresses, which end in the patient's number.
func r4Resend(deletes ...string) preparation {
	return func(s *site, n int) task {
		p, n := s.newcomers(1)[0], n-len(deletes)
		require.NoError(s.tb, s.post(r4Base, r4Record(p, n), answered(n, http.StatusCreated))(0))
		paths := mapped(deletes, func(address string) string { return address + string(p.number()) })
		return s.post(r4Base, fhir.WithDeletes(r4Record(p, n), paths...), answered(n, http.StatusCreated))
	}
}

func r4Conditions(p patient, n int) []*schemas.Element {
	return mapped(distinctNeeds(n), func(need synthetic.Adjustment) *schemas.Element {
		return synthetic.R4Condition(p.number(), synthetic.Hearing, "Note "+need.Concept.Code)
	})
}

func r4Batch(items func(patient, int) []*schemas.Element) preparation {
	return func(s *site, n int) task {
		p := s.newcomers(1)[0]
		require.NoError(s.tb, s.post(r4Base, r4Record(p, 1), answered(1, http.StatusCreated))(0))
		return s.post(r4Base, synthetic.R4Transaction(items(p, n)...).Set("type", "batch"), answered(n, http.StatusCreated))
	}
}
