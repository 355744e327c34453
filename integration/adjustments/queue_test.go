package adjustments_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

// The writers of one record share what they have parsed of it. Each must still see
// all that those before it stored, and nothing of a write that was refused.
func TestABatchForOnePatientSeesItsOwnWrites(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		const needs = 20
		patient, root := sample.NewPatient(), s.Client(t, "")
		stu3, r4 := fhir.Under(root, "/STU3"), fhir.InR4(root)
		r4.Post("", synthetic.R4Transaction(synthetic.R4PatientFlag(patient))).Is(http.StatusOK)

		var adds []fhir.BundleEntry
		var items []element
		for i := range 3 * needs {
			note := fmt.Sprint("Note ", i%needs)
			adds = append(adds, fhir.EntryOf(http.MethodPost, "Condition/$add", synthetic.Condition(patient, synthetic.Hearing, note)))
			items = append(items, synthetic.R4Flag(patient, synthetic.EasyRead, note))
		}
		require.ElementsMatch(t, append(slices.Repeat([]string{"201 Created"}, needs), slices.Repeat([]string{"200 OK"}, 2*needs)...),
			fhir.StatusesIn(stu3.Post("", fhir.BundleOf("batch", adds...)).Is(http.StatusOK).Resource))
		r4.Post("", synthetic.R4Transaction(items...).Set("type", "batch")).Is(http.StatusOK)
		require.Len(t, fhir.CurrentList(stu3, patient).All("entry"), needs)
		flags := stu3.Search(fhir.ByPatient("/Flag", patient))
		require.Len(t, flags, needs)

		// Each PUT adds to its own copy of the List before it is refused. If the next
		// saw that copy, it would be refused for dropping an entry instead. The Flags
		// between them give a queue time to form.
		var entries []fhir.BundleEntry
		list := fhir.CurrentList(stu3, patient)
		for i := range needs {
			refused := sample.Containing(list.Clone(), fmt.Sprint("c", i), sample.Condition(patient)).Set("status", "retired")
			entries = append(entries, fhir.Posting(synthetic.Flag(patient, synthetic.Interpreter, "")),
				fhir.EntryOf(http.MethodPut, list.Ref().String(), refused, "request.ifMatch", `W/"`+fhir.Version(list)+`"`))
		}
		answer := stu3.Post("", fhir.BundleOf("batch", entries...)).Is(http.StatusOK)
		require.Equal(t, needs, strings.Count(string(answer.Body), "cannot be retired while the List has a live entry"), "%s", answer.Body)
		require.Equal(t, fhir.AsJSON(list), fhir.AsJSON(fhir.CurrentList(stu3, patient)))

		// Whichever way these are ordered, nothing brings back what the dissent removes.
		mixed := fhir.WithDeletes(schemas.R4.New("Bundle").Set("type", "batch"), fhir.Path(flags[0])+"?reason=PatientDissent")
		for _, entry := range synthetic.R4Transaction(items...).All("entry") {
			mixed.Put("entry", entry)
		}
		require.Equal(t, "200 OK", fhir.StatusesIn(r4.Post("", mixed).Is(http.StatusOK).Resource)[0])
		require.Empty(t, stu3.Search(fhir.ByPatient("/Flag", patient)+"&status=active&code="+synthetic.EasyRead.Concept.Code))
		fhir.BothViews(t, root, patient)
	})
}
