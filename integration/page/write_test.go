package page_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/raflagtest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// withCodeLists offers Easyread, and ten made-up formats whose terms hold markup.
func withCodeLists(t *testing.T) raflagtest.Option {
	t.Helper()
	concept := `<concept><code value="%s"/><display value="%s"/></concept>`
	concepts := fmt.Sprintf(concept, synthetic.EasyRead.Concept.Code, synthetic.EasyRead.Concept.Display)
	for i := range 10 {
		concepts += fmt.Sprintf(concept, fmt.Sprint(100000+i), fmt.Sprint("Uneasy with &lt;b>format&lt;/b> ", i))
	}
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "formats.xml"), []byte(`<ValueSet xmlns="http://hl7.org/fhir">
		<url value="https://fhir.nhs.uk/STU3/ValueSet/RARecord-AccessibleInformationSpecificInformationFormat-1"/>
		<compose><include>`+concepts+`</include></compose></ValueSet>`), 0o600))
	return func(c *server.Config) { c.CodeLists = dir }
}

func TestServeRefusesAFolderWithNoCodeLists(t *testing.T) {
	_, err := server.Start(t.Context(), server.Config{Storage: server.Storage{Data: t.TempDir()}, CodeLists: t.TempDir()}, nil)
	require.ErrorContains(t, err, "--code-lists")
}

func TestMakingARecord(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t, withCodeLists(t)), sample.NewPatient()
	c, number := s.Client(t, "/STU3"), spaced(patient)
	b := browser.Open(t, link(s.URL, patient, s.Token()))
	b.Shows("#state.absent", "No record", "does not mean that they need nothing")
	b.CheckAccessible("absent")

	b.Use("Record consent")
	b.Use("Record consent for " + number)
	b.Use("Select how consent was given")
	b.Focused("input[name=consenter]")
	b.Choose("Decided in the patient’s best interests")
	b.Fill("Summary of the best interests decision", "Agreed "+markup)
	b.CheckAccessible("consent")
	b.Use("Record consent for " + number)
	b.Focused(".message.success")
	b.Shows("#message", "Consent recorded for "+number)
	b.Shows("#consent", "best interests", "Agreed "+markup)
	require.Equal(t, "002", active(c, "Consent", patient)[0].Extension(nhs.ProxyRole).Text("valueCodeableConcept.coding.code"))

	addEasyRead := func(note string) {
		b.Use("Add an adjustment")
		b.Fill("Search the list", "easyr inform")
		b.Choose("Requires information in Easyread")
		b.Fill("What must staff do?", note)
		b.Use("Add adjustment for " + number)
	}
	addEasyRead("With " + markup)
	b.Shows("#message", "Adjustment added for "+number, "Easyread")
	flag := active(c, "Flag", patient)[0]
	require.Equal(t, synthetic.EasyRead.Concept.Code, flag.Text("code.coding.code"))
	require.Equal(t, "004", flag.Extension(nhs.AdjustmentCategory).Text("valueCodeableConcept.coding.code"))
	addEasyRead("")
	b.Shows("#message", "already recorded for "+number)
	addEasyRead("On yellow paper.")
	addEasyRead("On  yellow paper.")
	b.Shows("#message", "already recorded for "+number)
	require.Len(t, active(c, "Flag", patient), 2, "a new note is kept, and a repeat is not")

	b.Use("Add an adjustment")
	b.Use("Add adjustment for")
	b.Shows("#message", "Select an adjustment")
	b.Fill("Search the list", "easy")
	b.Shows("#matches", "Showing 8 of 11")
	b.Press(kb.Enter)
	b.Focused("input[name=adjustment]")
	require.Equal(t, synthetic.EasyRead.Concept.Code+" 004", b.Value(":focus"), "a word that starts so comes first")
	b.CheckAccessible("add-adjustment")
	b.Fill("Search the list", "hoist")
	b.Shows("#matches", "Nothing matches")
	b.Choose("Something else")
	b.Use("Add adjustment for")
	b.Use("Describe what staff must do")
	b.Press("Needs a hoist")
	b.Use("Add adjustment for")

	b.Use("Add an impairment")
	b.Choose("Other")
	b.Use("Add impairment for " + number)
	b.Shows("#message", "Describe the impairment")
	b.CheckAccessible("add-impairment")
	b.Fill("Details", "Stammer "+markup)
	b.Use("Add impairment for " + number)

	b.Shows("#counts", "2 adjustments and 1 impairment.")
	b.Shows("#adjustments", "With "+markup, "On yellow paper.", "Needs a hoist")
	b.Shows("#impairments", "Stammer "+markup)
	b.CheckAccessible("record-saved")
	require.Len(t, fhir.InR4(s.Client(t, "")).Search(fhir.R4Record(patient)), 4, "R4 has the patient Flag and the three needs")
	for _, resource := range c.Search(fhir.ByPatient("/$rarecord", patient)) {
		require.Empty(t, nhs.Warnings(resource))
	}

	b.Use("Mark as reviewed")
	b.Shows("#intro", "Needs a hoist", "Stammer")
	b.Fill("Note on this review", "Checked "+markup)
	b.CheckAccessible("review")
	b.Use("Mark as reviewed for " + number)
	b.Shows("#review", "Reviewed on")
	b.Use("See the history")
	b.Shows("#timeline > li:first-child", "Reviewed the record", "Checked "+markup, "By tester at X99999")
}

func TestBespokeAdjustmentsNeedNoLists(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	b := browser.Open(t, link(s.URL, patient, s.Token()))
	b.Zoom()
	for _, words := range []string{"Needs a hoist", "Female clinician only"} {
		b.Use("Add an adjustment")
		b.Lacks("Search the list")
		b.Fill("What must staff do?", words)
		b.Use("Add adjustment for")
	}
	require.Equal(t, "Needs a hoist\nFemale clinician only", b.Text("#adjustments .name"))
	require.Equal(t, []string{"1108111000000107", "1108111000000107"}, fhir.Texts(active(s.Client(t, "/STU3"), "Flag", patient), "code.coding.code"))
}

func TestRemoving(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	c, number := s.Client(t, "/STU3"), spaced(patient)
	c.Create(synthetic.Consent(patient))
	first := c.Create(synthetic.Flag(patient, synthetic.EasyRead, markup))
	c.Create(synthetic.Flag(patient, synthetic.EasyRead, "On yellow paper."))
	c.Create(synthetic.Flag(patient, synthetic.Interpreter, ""))
	c.Post("/List", sample.Containing(synthetic.List(patient), "0a1b2c3d-0000-4000-8000-000000000001", sample.Condition(patient))).Is(201)
	c.Post("/UnderlyingConditions", synthetic.Condition(patient, synthetic.Memory, "")).Is(201)
	reasonOf := func(resource *schemas.Element) []string {
		concept, comment := nhs.ReasonOf(resource)
		return []string{concept.Text("coding.system"), concept.Text("coding.code"), comment}
	}

	b := browser.Open(t, link(s.URL, patient, s.Token()))
	b.Use("Remove Requires information in Easyread")
	b.Shows("#intro", markup, "On yellow paper.")
	b.Use("Remove it for " + number)
	b.Shows("#message", "Select why it is being removed")
	b.CheckAccessible("remove-item")
	b.Choose("It no longer applies")
	b.Fill("Comment", "Because "+markup)
	b.Use("Remove it for " + number)
	b.Shows("#message", "Removed from the record of "+number, "Easyread")
	require.Len(t, active(c, "Flag", patient), 1, "both of its notes go")
	require.Equal(t, []string{nhs.AdjustmentRemovalSystem, "DoesntApply", "Because " + markup}, reasonOf(c.Read(fhir.Path(first))))

	for _, name := range []string{"Vision", "Memory"} {
		b.Use("Remove " + name)
		b.Choose("It was recorded by mistake")
		b.Use("Remove it for")
	}
	b.Shows("#counts", "1 adjustment and 0 impairments.")
	b.Lacks("Underlying")

	b.Use("Remove the whole record")
	b.Shows("#intro", "Everything below will be removed", "British Sign Language")
	b.Choose("It was recorded by mistake")
	b.CheckAccessible("remove-record")
	b.Use("Remove the record of " + number)
	b.Shows("main", "Record removed for "+number, "No record", "A new one starts with consent")
	require.Empty(t, c.Search(fhir.ByPatient("/$rarecord", patient)))
	require.Equal(t, []string{nhs.RecordRemovalSystem, "Error", ""}, reasonOf(c.Search(fhir.ByPatient("/Consent", patient))[0]))
}

func TestDecliningAndConsentingAgain(t *testing.T) {
	t.Parallel()
	s, known, unknown := site.Start(t), sample.NewPatient(), sample.NewPatient()
	c, b := s.Client(t, "/STU3"), browser.Open(t, s.URL+"/ui")
	c.Create(sample.Flag(known))
	for _, patient := range []nhs.Number{unknown, known} {
		b.Follow(patient, s.Token())
		b.Use("Record that the patient declines")
		b.Fill("What did the patient say?", "No, "+markup)
		if patient == known {
			b.Shows("#intro", "Everything below will be removed", "Easyread")
			b.CheckAccessible("decline")
		}
		b.Use("Record as declined for " + spaced(patient))
		b.Shows("#state.declined", "declined")
		b.Lacks("Add an adjustment", "No record", "Easyread")
		c.Post("/Flag", sample.Flag(patient)).Is(422)
		b.Use("See the history")
		b.Shows("#timeline > li:first-child", "does not want it recorded", "No, "+markup)
		b.Lacks("Recorded consent")
	}

	b.Use("Back to the record")
	b.Use("Record consent")
	b.Shows("#intro", "A record was declined before")
	b.Choose("Given by the patient")
	b.Use("Record consent for")
	b.Shows("#counts", "0 adjustments and 0 impairments.")
}
