package patientflags_test

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/rulestest"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

var (
	patientFlag = synthetic.R4PatientFlag(patient)
	easyRead    = synthetic.R4Flag(patient, synthetic.EasyRead)
	hearing     = synthetic.R4Condition(patient, synthetic.Hearing)
)

func coded(system, code, display string) string {
	return fmt.Sprintf(`{"system":%q,"code":%q,"display":%q}`, system, code, display)
}

var (
	kind     = coded(nhs.R4FlagKindSystem, "national-reasonable-adjustment-flag", "National Reasonable Adjustment Flag")
	format   = coded(nhs.R4AdjustmentCategorySystem, "requires-specific-information-format", "Requires specific information format")
	local    = coded("urn:local", "a", "A")
	everyone = `"language":"cy","text":{"status":"additional","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\">More</div>"},
		"meta":{"source":"urn:pas","security":[` + local + `],"tag":[` + local + `]},
		"identifier":[{"value":"1","assigner":{"type":"Organization","display":"Here"}},{"value":"2"}],
		"extension":[{"url":"urn:mine","extension":[{"url":"part","valueReference":{"reference":"#nurse","type":"Practitioner"}}]}],
		"encounter":{"reference":"Encounter/1"},
		"contained":[{"resourceType":"Provenance","id":"p","target":[{"reference":"#"}],"occurredDateTime":"2020","recorded":"2020-01-01T00:00:00Z",
			"policy":["urn:policy"],"location":{"display":"Ward 1"},"reason":[{"text":"Asked"}],"activity":{"coding":[` + local + `],"text":"Noted"},
			"agent":[{"type":{"text":"Author"},"role":[{"text":"Nurse"}],"who":{"reference":"#nurse"},"onBehalfOf":{"identifier":{"value":"X99999"}}}]},
			{"resourceType":"Practitioner","id":"nurse","name":[{"family":"Example"}]}],`
	flags = everyone + `"period":{"start":"2020"},"author":{"reference":"#nurse"},`
)

func TestWhatR4SendsComesBack(t *testing.T) {
	for name, sent := range map[string]element{
		"a patient Flag": with(t, patientFlag, flags+`"category":[{"text":"Alert"}],"code":{"coding":[`+kind+`,`+local+`],"text":"RA"}`),
		"an adjustment":  with(t, easyRead, flags+`"category":[{"coding":[`+kind+`],"text":"RA"},{"coding":[`+format+`,`+local+`]},{"text":"Third"}]`),
		"a Condition": with(t, hearing, everyone+`"verificationStatus":{"coding":[`+local+`,`+coded("http://terminology.hl7.org/CodeSystem/condition-ver-status", "confirmed", "Confirmed")+`]},
			"severity":{"text":"Mild"},
			"bodySite":[{"text":"Left"},{"text":"Right"}],"onsetAge":{"value":4},"recordedDate":"2020","recorder":{"display":"A"},"asserter":{"display":"B"},
			"category":[{"coding":[`+kind+`]},{"coding":[`+coded(nhs.R4ConditionCategorySystem, "co-morbidity", "Co-morbidity")+`]}],
			"note":[{"authorReference":{"reference":"#nurse"},"time":"2020","text":"One"},{"authorString":"B","text":"Two"}]`),
		"SNOMED CT that STU3's profile refuses": with(t, hearing, `"code":{"coding":[{"system":"http://snomed.info/sct","version":"2020","code":"73618009"}]}`),
		"words alone":                           with(t, hearing, `"code":{"text":"Finds crowds hard"},"onsetString":"Always"`),
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			require.NoError(t, w.post(sent, patientFlag))
			w.create(synthetic.Consent(patient)) // it takes the place of R4's
			shown := w.shown()[len(w.shown())-1]
			require.Empty(t, schemas.Comparison{Skip: func(e element) bool {
				return e.Definition() == "Resource.id" || e.Name() == "subject" || e.Name() == "contained" && sent.Get("contained") == nil
			}}.Difference(sent, shown), text(shown))
			for _, path := range []string{"meta.source", "meta.security.code", "meta.tag.code"} {
				require.Equal(t, sent.Text(path), shown.Text(path))
			}
			w.resend()
			require.NoError(t, w.post(sent))
			require.Len(t, w.shown(), map[bool]int{true: 1, false: 2}[name == "a patient Flag"])
		})
	}
}

// An element that neither test names could be dropped without anyone's knowing.
func TestEveryElementIsCarriedOrRefused(t *testing.T) {
	table, err := os.ReadFile("../../schemas/r4.txt")
	require.NoError(t, err)
	tests, err := os.ReadFile("translate_test.go")
	require.NoError(t, err)
	blocks := regexp.MustCompile(`(?m)^(?:Flag|Condition|Provenance|Provenance\.agent|DomainResource|Resource)(?: .*)?\n((?:  .*\n)+)`).FindAllSubmatch(table, -1)
	require.Len(t, blocks, 6)
	for _, block := range blocks {
		for line := range strings.Lines(string(block[1])) {
			require.Contains(t, string(tests), `"`+strings.TrimSuffix(strings.Fields(line)[0], "[x]"))
		}
	}
}

func TestWhatCannotBeCarriedIsRefusedByName(t *testing.T) {
	const provenance = `"contained":[{"resourceType":"Provenance","target":[{"reference":"#"}],"recorded":"2020-01-01T00:00:00Z",`
	const agent = `"agent":[{"who":{"display":"A"}}]`
	fgm := `{"coding":[` + coded(nhs.R4FlagKindSystem, "female-genital-mutilation-flag", "FGM") + `]}`
	for _, c := range []struct {
		base          element
		members, path string
		// reason is empty if the error comes from package schemas.
		reason rules.Reason
	}{
		{easyRead, `"period":{"end":"2030"}`, "period.end", ""},
		{patientFlag, `"period":{"end":"2030"}`, "period.end", ""},
		{easyRead, `"status":"inactive"`, "status", patientflags.Unsupported},
		{easyRead, `"implicitRules":"urn:rules"`, "implicitRules", ""},
		{easyRead, `"modifierExtension":[{"url":"urn:not","valueBoolean":true}]`, "modifierExtension[0]", ""},
		{easyRead, `"category":[{"coding":[` + kind + `]}]`, "category", ""},
		{easyRead, `"category":[{"coding":[` + format + `]}]`, "category", ""},
		{easyRead, `"category":[{"coding":[` + kind + `]},{"coding":[` + format + `]},{"coding":[` + format + `]}]`, "category[2]", ""},
		{easyRead, `"category":[` + fgm + `,{"coding":[` + format + `]}]`, "category[0].coding[0]", patientflags.Unsupported},
		{easyRead, `"code":{"coding":[` + coded(nhs.RecordNoteSystem, nhs.RecordNoteCode, "N") + `]}`, "code.coding[0]", ""},
		{easyRead, `"extension":[{"url":"urn:cost","valueMoney":{"value":1,"currency":"GBP"}}]`, "extension[0].valueMoney.currency", ""},
		{easyRead, `"extension":[{"url":"` + nhs.R4FlagNotes + `","valueString":"Lost"}]`, "extension[0].valueAnnotation", ""},
		{easyRead, `"extension":[{"url":"` + nhs.RemovalReason + `","valueString":"No"}]`, "extension[0]", ""},
		{easyRead, provenance + agent + `,"entity":[{"role":"source","what":{"display":"A"}}]}]`, "contained[0].entity[0]", ""},
		{easyRead, provenance + agent + `,"signature":[{"type":[` + local + `],"when":"2020-01-01T00:00:00Z","who":{"display":"A"}}]}]`, "contained[0].signature[0]", ""},
		{easyRead, provenance + `"agent":[{"who":{"reference":"Device/1"}}]}]`, "contained[0].agent[0].who", ""},
		{patientFlag, `"code":` + fgm, "code.coding[0]", patientflags.Unsupported},
		{patientFlag, `"code":{"coding":[` + kind + `,` + coded(nhs.SNOMED, "1853781000000107", "Declined") + `]}`, "code", patientflags.Unsupported},
		{hearing, `"clinicalStatus":{"coding":[{"code":"resolved"}]}`, "clinicalStatus.coding[0].code", patientflags.Unsupported},
		{hearing, `"clinicalStatus":{"text":"Resolved"}`, "clinicalStatus", patientflags.Unsupported},
		{hearing, `"verificationStatus":{"coding":[{"code":"refuted"}]}`, "verificationStatus", ""},
		{hearing, `"abatementString":"Last year"`, "abatementString", ""},
		{hearing, `"stage":[{"summary":{"text":"2"}}]`, "stage[0]", ""},
		{hearing, `"evidence":[{"code":[{"text":"A test"}]}]`, "evidence[0]", ""},
		{hearing, `"code":{"coding":[` + coded(nhs.R4ConditionCodeSystem, "smell", "Smell") + `]}`, "code.coding[0]", rules.Breach},
		{hearing, `"subject":{"reference":"Patient/someone"}`, "subject", patientflags.BadSubject},
		{hearing, `"subject":{"reference":"Group/` + string(patient) + `"}`, "subject.reference", patientflags.BadSubject},
		{hearing, `"subject":{"identifier":{"system":"urn:local","value":"` + string(patient) + `"}}`, "subject.identifier", patientflags.BadSubject},
		{hearing, `"subject":{"reference":"Patient/` + string(nhs.SyntheticNumber(2)) + `"}`, "subject.reference", rules.NotAllowed},
	} {
		w := newWorld(t)
		err := w.post(patientFlag, with(t, c.base, c.members))
		words := "Bundle.entry[1].resource." + c.path + " "
		require.ErrorContains(t, err, words, c.members)
		if c.reason != "" {
			rulestest.Refused(t, err, c.reason, words)
		}
		require.Empty(t, w.items())
	}
}

func TestNotesCannotMultiplyABodyPastTheRecordsLimit(t *testing.T) {
	largeWithNotes := func(n int) element {
		notes := make([]string, n)
		for i := range notes {
			notes[i] = fmt.Sprint("Note ", i)
		}
		flag := synthetic.R4Flag(patient, synthetic.EasyRead, notes...)
		flag.AddExtension("urn:large").Set("valueString", strings.Repeat("x", 500<<10))
		return flag
	}
	// The refusal comes from reading the body, before any copy is made.
	_, problems := patientflags.ReadWrite(synthetic.R4Transaction(patientFlag, largeWithNotes(10), largeWithNotes(10)))
	require.Len(t, problems, 1)
	rulestest.Refused(t, problems[0], rules.NotAllowed, "Bundle.entry[2].resource has 10 notes")

	w := newWorld(t)
	require.NoError(t, w.post(patientFlag, largeWithNotes(16)), "this many still fit")
	require.Len(t, notes(w.shown()[1]), 16)
}

func TestAPatientFlagGainsOnlyNotes(t *testing.T) {
	w := newWorld(t)
	require.NoError(t, w.post(with(t, patientFlag, `"identifier":[{"value":"1"}]`)))
	require.NoError(t, w.post(with(t, synthetic.R4PatientFlag(patient, "More."), `"identifier":[{"value":"1"}]`)))
	rulestest.Refused(t, w.post(with(t, patientFlag, `"identifier":[{"value":"2"}]`)), rules.NotAllowed, "Flag.identifier cannot be carried")
	require.Equal(t, []string{"More."}, notes(w.shown()[0]))
}

func TestOlderSpellingsAreAccepted(t *testing.T) {
	w := newWorld(t)
	subject := `"subject":{"identifier":{"system":"` + nhs.NumberSystem + `","value":"` + string(patient) + `"}},`
	nraf := `{"coding":[` + coded(nhs.R4FlagKindSystem, "NRAF", "RA") + `]}`
	category := func(code string) string {
		return `"category":[{"coding":[` + coded(nhs.R4AdjustmentCategorySystem, code, "Languages") + `]},` + nraf + `]`
	}
	require.NoError(t, w.post(
		with(t, patientFlag, subject+`"code":`+nraf),
		with(t, easyRead, category("006")), with(t, easyRead, category("communitiy-language-support")).Set("code.coding.system", "https://snomed.info/sct"),
		hearing.Clone().Remove("category", "clinicalStatus").Set("code.coding.code", "2")))

	shown := w.shown()
	require.Len(t, shown, 3)
	require.Empty(t, differs(patientFlag, shown[0]))
	require.Empty(t, differs(with(t, easyRead, `"category":[{"coding":[`+kind+`]},{"coding":[`+
		coded(nhs.R4AdjustmentCategorySystem, "community-language-support", "Community Language Support")+`]}]`), shown[1]))
	require.Empty(t, differs(hearing, shown[2]))
}

func TestSTU3ItemsAreAlwaysShown(t *testing.T) {
	w := newWorld(t)
	w.create(flagOf2018("From 2018."))
	w.create(synthetic.Condition(patient, other, "Uncoded.").Remove("code"))
	w.create(with(t, synthetic.Condition(patient, synthetic.Memory, ""), `"note":[{"text":"Told by her son.","authorReference":{"reference":"#son"}}],
		"contained":[{"resourceType":"RelatedPerson","id":"son","patient":{"display":"Her"}}],
		"extension":[{"url":"http://hl7.org/fhir/4.0/StructureDefinition/extension-Condition.severity","valueBoolean":true}]`))
	w.create(synthetic.Condition(patient, synthetic.Memory, "").Set("code.text", "Forgets names"))

	shown := w.shown()
	require.Len(t, shown, 5)
	require.Equal(t, "comms", shown[1].All("category")[1].Text("coding.code"))
	require.Empty(t, shown[1].Text("meta.profile"))
	require.Equal(t, []string{"Uncoded."}, notes(shown[2]))
	require.Equal(t, nhs.R4Condition, shown[2].Text("meta.profile"))
	require.Equal(t, []string{"Told by her son."}, notes(shown[3]))
	require.Equal(t, "Forgets names", shown[4].Text("code.text"))
	require.Equal(t, "https://sds.spineservices.nhs.uk/Practitioner/tester", shown[4].Text("contained.agent.who.reference"))
}

func TestItemsThatMeanTheirNoteStayApart(t *testing.T) {
	w := newWorld(t)
	for range 2 {
		require.NoError(t, w.post(patientFlag, synthetic.R4Flag(patient, bespoke, "One.", "Two."), synthetic.R4Condition(patient, other, "One.", "Two.")))
	}
	w.create(synthetic.Flag(patient, bespoke, "One."))
	require.Len(t, w.shown(), 6)
}

func TestReasons(t *testing.T) {
	for reason, code := range map[string]string{
		"Incorrect": "Error", "NoLongerRequired": "DoesntApply", "Outdated": "DoesntApply", "Moved abroad": "",
		"PatientDissent": "PatientDissent", "proxy dissent": "ProxyDissent", "BestInterest": "BestInterest",
	} {
		w := newWorld(t)
		require.NoError(t, w.post(patientFlag, hearing))
		record := w.view()
		require.NoError(t, w.remove(record.Flag.Ref, reason))
		stored, err := w.Item(record.Items[0].Ref).Resource()
		require.NoError(t, err)
		concept, comment := nhs.ReasonOf(stored)
		require.Equal(t, []string{code, reason}, []string{concept.Text("coding.code"), comment})
		require.NoError(t, nhs.Condition.Check(stored))
		require.Equal(t, adjustments.Dissent(stored) != "", w.post(patientFlag) != nil, reason)
		require.Equal(t, strings.HasSuffix(code, "Dissent") || code == "BestInterest", adjustments.Dissent(stored) != "", cmp.Or(code, reason))
	}
}

// BenchmarkWholeRecord is the work that a search in R4 adds to STU3's $rarecord,
// for the record of integration/speed.
func BenchmarkWholeRecord(b *testing.B) {
	w := newWorld(b)
	for _, resource := range []element{
		synthetic.Consent(patient), synthetic.Condition(patient, synthetic.Hearing, "Uses two hearing aids."),
		synthetic.Flag(patient, synthetic.Interpreter, "Book the interpreter first."), synthetic.Flag(patient, synthetic.EasyRead, ""),
	} {
		w.create(resource)
	}
	stored := w.items()
	var printed []byte
	b.ReportAllocs()
	for b.Loop() {
		items := make([]*rules.Item, len(stored))
		for i, it := range stored {
			items[i] = new(*it) // not yet parsed
		}
		record, err := patientflags.View(items)
		if err != nil {
			b.Fatal(err)
		}
		printed = printed[:0]
		for _, res := range record.Resources() {
			printed = res.Show("Flag", "Condition").AppendJSON(printed)
		}
	}
}
