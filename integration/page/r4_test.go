package page_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/browser"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestThePageShowsWhatR4Wrote(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	r4 := fhir.InR4(s.Client(t, ""))
	r4.Post("/PatientFlag", sample.R4Bundle(patient)).Is(201)
	fhir.Tick()
	r4.Post("/Flag", synthetic.R4Flag(patient, synthetic.EasyRead, "On yellow paper.")).Is(201)

	b := browser.Open(t, link(s.URL, patient, s.Token("user/*.read")))
	b.Shows("#counts", "1 adjustment and 1 impairment.")
	require.Regexp(t, "(?s)Easyread.*Large type too.*On yellow paper", b.Text("#adjustments"))
	b.Shows("#impairments", "Hearing", "Two aids.")
	b.Shows("#notes", "On the record.")
	b.Shows("#consent", "no details of consent")
	b.Lacks("Bespoke")
	b.Use("See the history")
	require.Regexp(t, `Added note\s+On the record`, b.Text("#timeline"))
	b.Shows("#timeline", "Added patient flag")

	r4.Delete(fhir.R4Removal(patient, "Moved abroad")).Is(200)
	b.Follow(patient, s.Token("user/*.read"))
	b.Shows("main", "No record", "An earlier record was removed")
	b.Use("See the history")
	require.Regexp(t, `Removed patient flag\s+Reason: none given\s+Moved abroad`, b.Text("#timeline"))
}

func TestItemsThatDifferOnlyInKeptElementsStayApart(t *testing.T) {
	t.Parallel()
	s, patient := site.Start(t), sample.NewPatient()
	r4 := fhir.InR4(s.Client(t, ""))
	r4.Post("/PatientFlag", synthetic.R4PatientFlag(patient).Set("period.start", "2019-05-06")).Is(201)
	hearing := func() *schemas.Element { return synthetic.R4Condition(patient, synthetic.Hearing) }
	easyRead := func() *schemas.Element { return synthetic.R4Flag(patient, synthetic.EasyRead) }
	extended := easyRead()
	extended.AddExtension("https://example.org/fhir/paperColour").Set("valueString", "Yellow")

	items := map[string]*schemas.Element{
		"Body site: Left ear":                 hearing().Set("bodySite.text", "Left ear"),
		"Body site: " + markup:                hearing().Set("bodySite.text", markup),
		"Severity: Severe":                    hearing().Set("severity.coding.code", "24484000").Set("severity.coding.display", "Severe"),
		"Severity: code 255604002":            hearing().Set("severity.coding.code", "255604002"),
		"Onset: 1.50 years":                   hearing().Set("onsetAge.value", "1.50").Set("onsetAge.unit", "years"),
		"Onset: March 2001":                   hearing().Set("onsetDateTime", "2001-03"),
		"Onset: from 2 years up to 4 years":   hearing().Set("onsetRange.low.value", "2").Set("onsetRange.low.unit", "years").Set("onsetRange.high.value", "4").Set("onsetRange.high.unit", "years"),
		"First recorded: 3 April 2020":        hearing().Set("recordedDate", "2020-04-03"),
		"Recorded by: Practitioner/7":         hearing().Set("recorder.reference", "Practitioner/7"),
		"Stated by: The patient's sister":     hearing().Set("asserter.display", "The patient's sister"),
		"Reference type: RelatedPerson":       hearing().Set("asserter.display", "A friend").Set("asserter.type", "RelatedPerson"),
		"Encounter: Encounter/9":              hearing().Set("encounter.reference", "Encounter/9"),
		"Identifier: H-17":                    hearing().Set("identifier.system", "urn:example:problems").Set("identifier.value", "H-17"),
		"Applies: from 1 February 2021":       easyRead().Set("period.start", "2021-02-01"),
		"Written by: Audiology":               easyRead().Set("author.display", "Audiology"),
		"Security label: restricted":          easyRead().Set("meta.security.code", "R").Set("meta.security.display", "restricted"),
		"Paper colour: Yellow":                extended,
		"More: Pictures & short words, café.": easyRead().Set("text.status", "additional").Set("text.div", `<div xmlns="http://www.w3.org/1999/xhtml"><b>Pictures</b> &amp; short words, caf&#xE9;.</div>`),
	}
	for _, item := range items {
		r4.Post("/"+item.Type(), item).Is(201)
	}

	b := browser.Open(t, link(s.URL, patient, s.Token()))
	b.Shows("#counts", "5 adjustments and 13 impairments.")
	b.Shows("#consent", "Applies: from 6 May 2019")
	for words := range items {
		require.Equal(t, 1, strings.Count(b.Text(".details"), words), "%s, in:\n%s", words, b.Text(".cards"))
	}
	b.CheckAccessible("kept-elements")

	// A removal sends the item back, and 1.50 must not have become 1.5.
	b.Use("Remove Hearing (for example deafness or partial hearing), Onset: 1.50")
	b.Choose("It was recorded by mistake")
	b.Use("Remove it for")
	b.Shows("#counts", "5 adjustments and 12 impairments.")
	b.Lacks("1.50 years")

	b.Use("Clinic list")
	b.Fill("NHS numbers", string(patient))
	b.Use("Show who needs what")
	b.Shows("#needs", "Body site: Left ear", "Severity: Severe", "Paper colour: Yellow")
}
