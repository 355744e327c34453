package speed

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// These are single requests and commands about a record that is as full as one may be.
func init() {
	addLimits([]sized{
		{"a List that contains 1,000 Conditions", "", 1000, containingList},
		{"the PUT of a List of 1 MiB that removes its 400 Conditions", "", 400, emptiedList},
		{"R4's view of 1,000 items", "", 1000, onRecord(readInR4)},
		{"the history of 1,000 items", "", 1000, onRecord(readHistory)},
		{"a page of 1,000 changes", "", 1000, pageOfChanges},
		{"a write to a record of 3,000 resources", "", 3000, addToFullRecord},
		{"the removal of 1,000 items", "", 1000, onRecord(removeRecord)},
		{"an R4 Bundle after 1,000 dissents", "", 1000, onRecord(addAfterDissents)},
		{"the move of 1,000 items", "", 1000, onRecord(moveRecord)},
		{"the erasure of 1,000 items", "", 1000, onRecord(eraseRecord)},
		{"the import of 10,000 rows for one patient", "", 10_000, importRows},
	})
}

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

// onRecord prepares work on a new patient who has a Consent and n Flags.
func onRecord(prepare func(s *site, p patient, n int) task) preparation {
	return func(s *site, n int) task {
		p := s.newcomers(1)[0]
		require.NoError(s.tb, s.post("/STU3/Consent", synthetic.Consent(p.number()), expectation{http.StatusCreated, p.subject(), 1})(0))
		entries := mapped(distinctNeeds(n), func(need synthetic.Adjustment) fhir.BundleEntry {
			return fhir.Posting(synthetic.Flag(p.number(), need, "A note."))
		})
		require.NoError(s.tb, s.post("/STU3", fhir.BundleOf("transaction", entries...), answered(n, http.StatusCreated))(0))
		return prepare(s, p, n)
	}
}

func listOf(p patient, n int) *schemas.Element {
	list := synthetic.List(p.number())
	for i := range n {
		list = sample.Containing(list, fmt.Sprint("c", i), newCondition(p))
	}
	return list
}

func containingList(s *site, n int) task {
	return s.post("/STU3/List", listOf(s.newcomers(1)[0], n), expectation{http.StatusCreated, `"resourceType":"Condition"`, n})
}

func emptiedList(s *site, n int) task {
	p := s.newcomers(1)[0]
	list := s.client("user/*.read user/*.write").Create(listOf(p, n))
	for _, contained := range list.All("contained") {
		if contained.Type() == "Condition" {
			contained.Replace(synthetic.Removal(contained, "No longer needed."))
		}
	}
	return s.request(http.MethodPut, "/STU3"+fhir.Path(list), list.AppendJSON(nil), expectation{http.StatusOK, `"clinicalStatus":"inactive"`, n})
}

func readInR4(s *site, p patient, n int) task {
	return s.get(r4Base+fhir.R4Record(p.number()), expectation{http.StatusOK, aFlag, n + 1})
}

func readHistory(s *site, p patient, n int) task {
	return s.asSystem().get(fmt.Sprintf("/STU3/_history?_count=%d&patient=%s", n, p.number()), expectation{http.StatusOK, aFlag, n})
}

func pageOfChanges(s *site, n int) task {
	next := fhir.Link(s.client("system/*.read").Read(fmt.Sprint("/$changes?_count=", n)), "next")
	require.NoError(s.tb, creates("transaction", newFlag)(s, n)(0))
	return s.asSystem().get(strings.TrimPrefix(next, s.server.URL), expectation{http.StatusOK, aFlag, n})
}

// addToFullRecord adds and removes Flags in three turns, since only a third of a
// full record may be active.
func addToFullRecord(s *site, n int) task {
	p, c := s.newcomers(1)[0], s.client("user/*.read user/*.write")
	for range 3 {
		flags := slices.Repeat([]fhir.BundleEntry{fhir.Posting(newFlag(p))}, n/3-1)
		added := c.Post("", fhir.BundleOf("transaction", flags...)).Is(http.StatusOK).Resource.All("entry.resource")
		c.Post("", fhir.BundleOf("transaction", mapped(added, fhir.Deleting)...)).Is(http.StatusOK)
	}
	return s.post(r4Base, r4Record(p, 2), answered(2, http.StatusCreated))
}

func removeRecord(s *site, p patient, _ int) task {
	body := synthetic.RecordRemoval(p.number(), "No longer needed.")
	return s.requestAt(`W/"1"`, http.MethodPost, "/STU3/$removerarecord", body.AppendJSON(nil), expectation{http.StatusOK, `"severity":"error"`, 0})
}

// addAfterDissents has to check a new item against each that the patient had removed.
func addAfterDissents(s *site, p patient, n int) task {
	paths := mapped(s.flagsOf(p), func(flag *schemas.Element) string { return fhir.Path(flag) + "?reason=PatientDissent" })
	dissents := fhir.WithDeletes(schemas.R4.New("Bundle").Set("type", "transaction"), paths...)
	require.NoError(s.tb, s.post(r4Base, dissents, answered(n, http.StatusOK))(0))
	return s.post(r4Base, synthetic.R4Transaction(synthetic.R4Flag(p.number(), synthetic.Interpreter)), answered(1, http.StatusCreated))
}

func moveRecord(s *site, p patient, n int) task {
	s.run(s.binary, "upgrade")
	return s.command(fmt.Sprint(n+1, " items copied"), "move", "--from", string(p.number()), "--to", string(s.newcomers(1)[0].number()), "--user", "u", "--org", "X99")
}

func eraseRecord(s *site, p patient, n int) task {
	s.run(s.binary, "upgrade")
	return s.command(fmt.Sprint(n+1, " "), "erase", "--patient", string(p.number()), "--reason", "A test.", "--user", "u", "--org", "X99", "--yes")
}

// importRows has each need ten times, since a record holds a tenth of the rows
// that one patient may have.
func importRows(s *site, n int) task {
	text, number, needs := []byte("nhs_number,type,code,category\n"), s.newcomers(1)[0].number(), distinctNeeds(n/10)
	for i := range n {
		need := needs[i%len(needs)]
		text = fmt.Appendf(text, "%s,adjustment,%s,%s\n", number, need.Concept.Code, need.Category.Code)
	}
	path := filepath.Join(s.tb.TempDir(), "needs.csv")
	require.NoError(s.tb, os.WriteFile(path, text, 0o600))
	return s.command(fmt.Sprint("added ", len(needs), " items"), "import", path)
}

// command is a task that runs a sub-command, which must print a text.
func (s *site) command(want string, command ...string) task {
	return func(int) error {
		output, err := s.binary.Command(s.arguments(command...)...).CombinedOutput()
		if err != nil || !bytes.Contains(output, []byte(want)) {
			return errors.Join(fmt.Errorf("raflag %s should print %q, and printed %.2000s", command[0], want, output), err)
		}
		return nil
	}
}
