package importer_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/importer"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

type element = *schemas.Element

func ndjson(resources ...element) string {
	var text []byte
	for _, resource := range resources {
		text = append(resource.AppendJSON(text), '\n')
	}
	return string(text)
}

func bundle(resources ...element) element {
	b := schemas.New("Bundle").Set("type", "collection")
	for _, resource := range resources {
		b.Add("entry").Put("resource", resource)
	}
	return b
}

// sorted prints JSON with indents and its members in order, so resourceType is late.
func sorted(t *testing.T, resource element) string {
	t.Helper()
	var value any
	require.NoError(t, json.Unmarshal(resource.AppendJSON(nil), &value))
	text, err := json.MarshalIndent(value, "", " ")
	require.NoError(t, err)
	return string(text)
}

func inXML(t *testing.T, resource element) string {
	t.Helper()
	text, err := schemas.XML.Append(nil, resource)
	require.NoError(t, err)
	return string(text)
}

func flag(patient nhs.Number, id string) element {
	return synthetic.Flag(patient, synthetic.EasyRead, "").Set("id", id)
}

func coded(patient nhs.Number, id string) element {
	return synthetic.Condition(patient, synthetic.Code{Code: diabetes, Display: "Diabetes"}, "").Set("id", id).Set("code.coding.system", nhs.SNOMED)
}

func tagged(resource element) element {
	return resource.Set("meta.tag.system", "urn:raflag:list").Set("meta.tag.code", "underlying-conditions")
}

func TestFHIRAsServersExportIt(t *testing.T) {
	resources := []element{
		synthetic.List(bob, "Condition/c2").Set("id", "l2"),
		flag(ann, "f1").Set("subject.reference", "Patient/17").Set("subject.display", "Ann"),
		synthetic.Removal(synthetic.Flag(ann, synthetic.Interpreter, ""), "No more.").Set("id", "f2"),
		synthetic.Condition(bob, synthetic.Hearing, "").Set("id", "c1"),
		coded(bob, "c2"),
		synthetic.List(bob, "Condition/c1").Set("id", "l1"),
		synthetic.Consent(ann),
		schemas.New("Flag").Set("status", "active").Set("category.coding.system", "urn:alerts").Set("code.text", "Dog").Set("subject.reference", "Patient/17"),
		schemas.New("Location").Set("id", "here"),
		synthetic.Patient("17", ann),
	}
	whole := bundle(resources...)
	for name, texts := range map[string][]string{
		"NDJSON":            {ndjson(resources...)},
		"gzipped, CRLF":     {gzipped(t, "\uFEFF"+strings.ReplaceAll(ndjson(resources...), "\n", "\r\n\r\n"))},
		"several files":     {ndjson(resources[:1]...), ndjson(resources[1:9]...), "", sorted(t, resources[9])},
		"a List alone":      {sorted(t, resources[0]), ndjson(resources[1:]...)},
		"a Bundle":          {ndjson(whole)},
		"sorted members":    {sorted(t, whole)},
		"Bundles on lines":  {ndjson(bundle(resources[:4]...), bundle(bundle(resources[4:]...)))},
		"an array":          {"[" + strings.Join(strings.Split(strings.TrimSpace(ndjson(resources...)), "\n"), ",\n") + "]"},
		"XML":               {inXML(t, whole)},
		"a resource in XML": {inXML(t, resources[1]), ndjson(resources[0]), ndjson(resources[2:]...)},
	} {
		t.Run(name, func(t *testing.T) {
			var paths []string
			for _, text := range texts {
				paths = append(paths, file(t, text))
			}
			r := run(t, importer.Options{}, paths...)
			r.reports(t)
			require.Equal(t, []string{
				"9990000018 Consent", "9990000018 Flag 796161000000101 004", "9990000026 Condition 2", "9990000026 Underlying 73211009",
			}, r.items)
			for _, remark := range []string{"Flags that are not active: 1", "not reasonable adjustments: 1", `"Location": 1`, "from impairments: 2"} {
				require.Contains(t, r.remarks, remark)
			}
		})
	}
}

func TestListsTellTheKind(t *testing.T) {
	containing := func(list element, conditions ...element) element {
		for _, condition := range conditions {
			list.Put("contained", condition).Add("entry").Set("item.reference", "#"+condition.ID())
		}
		return list
	}
	struck := containing(synthetic.List(ann), synthetic.Condition(ann, synthetic.Memory, "").Set("id", "gone")).Set("entry.deleted", "true")
	for want, resources := range map[string][]element{
		"Condition 73211009":                     {coded(ann, "a")},
		"Underlying 73211009":                    {tagged(coded(ann, "a"))},
		"Underlying 2":                           {synthetic.Condition(ann, synthetic.Hearing, "").Set("id", "a"), tagged(synthetic.List(ann, "Condition/a"))},
		"Condition 73211009,Underlying 73211009": {coded(ann, "a"), synthetic.List(ann, "Condition/a"), containing(tagged(synthetic.List(ann)), coded(ann, "b"))},
		"Condition 1":                            {containing(struck, synthetic.Condition(ann, synthetic.Vision, "").Set("id", "b"))},
	} {
		r := run(t, importer.Options{}, file(t, ndjson(resources...)))
		require.Equal(t, want, strings.ReplaceAll(strings.Join(r.items, ","), string(ann)+" ", ""))
	}
	run(t, importer.Options{}, file(t, ndjson(containing(synthetic.List(ann), coded(bob, "b"))))).
		reports(t, "1 List.contained[0]: List.contained[0] is not about the List's patient")
}

func TestHistoryBringsNothingBack(t *testing.T) {
	first, second := flag(ann, "f").Set("meta.versionId", "9"), synthetic.Removal(flag(ann, "f"), "No.").Set("meta.versionId", "10")
	deleting := bundle(flag(ann, "f"))
	deleting.Add("entry").Set("request.method", "DELETE").Set("request.url", "Flag/f")
	for _, text := range []string{ndjson(first, second), ndjson(second, first), ndjson(deleting), inXML(t, deleting)} {
		r := run(t, importer.Options{}, file(t, text))
		require.Zero(t, r.Counts)
		require.Contains(t, r.remarks, "passed over")
	}
}

func TestAWithdrawalInTheFile(t *testing.T) {
	consent := func(id, status, year string) element {
		return synthetic.Consent(ann).Set("id", id).Set("status", status).Set("meta.lastUpdated", year+"-01-01T00:00:00Z")
	}
	for _, consents := range [][]element{
		{consent("a", "inactive", "2021")},
		{consent("a", "rejected", "2021")},
		{consent("a", "inactive", "2021"), consent("a", "active", "2020")},
		{consent("a", "inactive", "2021"), consent("b", "active", "2021")},
		{consent("a", "inactive", "2021").Remove("meta"), consent("b", "active", "2022")},
	} {
		r := run(t, importer.Options{}, file(t, ndjson(slices.Concat([]element{flag(ann, "f"), flag(bob, "g")}, consents)...)))
		r.reports(t, "3 : the file says that the patient has refused or withdrawn consent")
		require.Equal(t, []string{"9990000026 Flag 796161000000101 004"}, r.items)
	}
	givenAgain := ndjson(consent("a", "inactive", "2021"), consent("b", "active", "2022"), flag(ann, "f"))
	require.Equal(t, 2, run(t, importer.Options{}, file(t, givenAgain)).Added)
}

func TestABadResourceHoldsBackOnlyItsPatient(t *testing.T) {
	good := strings.TrimSpace(ndjson(flag(ann, "bad")))
	for line, want := range map[string]string{
		good[:len(good)-1]: "1 : the line is not one whole JSON object",
		strings.Replace(good, `"status"`, `"state"`, 1):                                         `1 Flag: Flag has an unknown element "state"`,
		strings.Replace(good, `"bad"`, `7`, 1):                                                  "1 Flag.id",
		strings.Replace(good, `"resourceType":"Flag",`, "", 1):                                  "1 resourceType",
		strings.TrimSpace(ndjson(flag(ann, "bad").RemoveExtension(nhs.AdjustmentCategory))):     "1 Flag.extension",
		strings.TrimSpace(ndjson(coded(ann, "bad").Set("clinicalStatus", "recurrence"))):        "1 Condition.clinicalStatus",
		strings.TrimSpace(ndjson(flag(ann, "bad").Set("period.start", "2020-01-01T00:00:00Z"))): "1 Flag.period",
	} {
		r := run(t, importer.Options{}, file(t, line+"\n"+ndjson(flag(ann, "f"), flag(bob, "g"))))
		r.reports(t, want)
		require.Equal(t, []string{"9990000026 Flag 796161000000101 004"}, r.items, line)
	}
	inBundle := strings.Replace(inXML(t, bundle(flag(bob, "g"), flag(ann, "bad"), flag(ann, "f"))), `<id value="bad"/>`, "<odd/>", 1)
	r := run(t, importer.Options{}, file(t, inBundle))
	r.reports(t, `2 Flag: Flag has an unknown element "odd"`)
	require.Equal(t, 1, r.Added)
}

func TestWhoseResourceItIs(t *testing.T) {
	about := func(reference string) element { return flag(ann, "").Set("subject.reference", reference) }
	identified := func(resource element, patient nhs.Number) element {
		return resource.Set("subject.identifier.system", nhs.NumberSystem).Set("subject.identifier.value", string(patient))
	}
	b := bundle(
		about("Patient/nobody"), about("Patient/twice"), identified(flag(cat, ""), "9990000042"),
		about("Patient/9990000050"), about("urn:uuid:1"), identified(about("Patient/local"), "9990000069"),
		synthetic.Patient("twice", ann), synthetic.Patient("twice", bob), synthetic.Patient("9990000050", bob))
	b.Add("entry").Set("fullUrl", "urn:uuid:1").Put("resource", synthetic.Patient("x", ann))
	r := run(t, importer.Options{}, file(t, ndjson(b)))
	r.reports(t, `1 subject: "Patient/nobody" ends in no valid NHS number`, `2 subject: the files give "Patient/twice" a wrong NHS number, or two`,
		"3 subject: the reference and the identifier name different patients")
	require.Equal(t, []string{
		"9990000018 Flag 796161000000101 004", "9990000026 Flag 796161000000101 004", "9990000069 Flag 796161000000101 004",
	}, r.items)
}

func TestABundleThatIsCutShortImportsNothing(t *testing.T) {
	whole := bundle(flag(ann, "f"), flag(bob, "g"))
	for _, text := range []string{sorted(t, whole), strings.TrimSpace(ndjson(whole)), inXML(t, whole)} {
		for _, cut := range []int{1, 2, 300} {
			_, err := try(t, importer.Options{}, file(t, text[:len(text)-cut]))
			require.ErrorContains(t, err, "EOF")
		}
	}
}
