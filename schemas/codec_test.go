package schemas_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// One Patient, written by hand in each format, with what codecs tend to lose.
const (
	patientJSON = `{"resourceType":"Patient","id":"p",` +
		`"text":{"status":"generated","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\"><p class='a'>Zoë &amp; co<br /></p></div>"},` +
		`"contained":[{"resourceType":"Organization","id":"o","name":"A \"B\" <C>\n\tD’s"}],` +
		`"extension":[{"url":"urn:x:weight","valueDecimal":70.50}],"active":true,` +
		`"name":[{"id":"n","given":["Ann",null,"Cai"],"_given":[null,{"extension":[{"url":"urn:x:withheld","valueBoolean":true}]},{"id":"g"}]}],` +
		`"birthDate":"1980-02","_birthDate":{"extension":[{"url":"urn:x:time","valueDateTime":"1980-02-29T23:59:00.100+05:30"}]},` +
		`"managingOrganization":{"reference":"#o"}}`

	patientXML = `<?xml version="1.0" encoding="UTF-8"?><Patient xmlns="http://hl7.org/fhir"><id value="p"/>` +
		`<text><status value="generated"/><div xmlns="http://www.w3.org/1999/xhtml"><p class='a'>Zoë &amp; co<br /></p></div></text>` +
		`<contained><Organization xmlns="http://hl7.org/fhir"><id value="o"/><name value="A &quot;B&quot; &lt;C&gt;&#10;&#9;D’s"/></Organization></contained>` +
		`<extension url="urn:x:weight"><valueDecimal value="70.50"/></extension><active value="true"/>` +
		`<name id="n"><given value="Ann"/><given><extension url="urn:x:withheld"><valueBoolean value="true"/></extension></given><given id="g" value="Cai"/></name>` +
		`<birthDate value="1980-02"><extension url="urn:x:time"><valueDateTime value="1980-02-29T23:59:00.100+05:30"/></extension></birthDate>` +
		`<managingOrganization><reference value="#o"/></managingOrganization></Patient>`
)

func formatOf(text string) schemas.Format {
	if strings.HasPrefix(strings.TrimSpace(text), "<") {
		return schemas.XML
	}
	return schemas.JSON
}

// read parses and validates.
func read(text string) (*schemas.Element, error) {
	resource, err := schemas.Parse([]byte(text), formatOf(text), "")
	if err != nil {
		return nil, err
	}
	return resource, schemas.Validate(resource)
}

func mustRead(tb testing.TB, text string) *schemas.Element {
	tb.Helper()
	resource, err := read(text)
	require.NoError(tb, err)
	return resource
}

func printed(tb testing.TB, f schemas.Format, resource *schemas.Element) string {
	tb.Helper()
	text, err := f.Append(nil, resource)
	require.NoError(tb, err)
	return string(text)
}

func TestFormatsAgree(t *testing.T) {
	for _, resource := range []*schemas.Element{mustRead(t, patientJSON), mustRead(t, patientXML), schemas.Stored([]byte(patientJSON))} {
		require.Equal(t, patientJSON, printed(t, schemas.JSON, resource))
		require.Equal(t, patientXML, printed(t, schemas.XML, resource))
	}
}

func TestSpellings(t *testing.T) {
	const (
		flag      = `{"resourceType":"Flag","status":"active","category":{"text":"c"},"code":{"text":"t"},"subject":{"display":"s"}}`
		body      = `<status value="active"/><category><text value="c"/></category><code><text value="t"/></code><subject><display value="s"/></subject>`
		narrative = `{"resourceType":"Patient","text":{"status":"generated","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\">a\n<b>b</b></div>"}}`
		activity  = `{"resourceType":"Provenance","target":[{"display":"t"}],"recorded":"2024-01-01T00:00:00Z","activity":%s,"agent":[{"whoUri":"u:w"}]}`
	)
	for name, c := range map[string]struct{ sent, want string }{
		"resourceType last, members in any order": {`{"subject":{"display":"s"},"code":{"text":"t"},"category":{"text":"c"},"status":"active","resourceType":"Flag"}`, flag},
		"escaped names":        {strings.NewReplacer("Flag", `Fl\u0061g`, "status", `st\u0061tus`).Replace(flag), flag},
		"JSON comments":        {strings.Replace(flag, `"status"`, `"fhir_comments":["x"],"_status":{"fhir_comments":["y"]},"status"`, 1), flag},
		"category in an array": {strings.Replace(flag, `{"text":"c"}`, `[{"text":"c"}]`, 1), flag},
		"no namespace":         {"<Flag>" + body + "</Flag>", flag},
		"XML comments, CRLF and a schema hint": {"<!-- a -->\r\n<Flag xmlns='http://hl7.org/fhir' xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance' " +
			"xsi:schemaLocation='a b'>\r\n<!-- b -->" + body + "</Flag>\r\n<!-- c -->", flag},
		"a namespace prefix": {strings.NewReplacer("</", "</f:", "<", "<f:").Replace(`<Flag xmlns:f="http://hl7.org/fhir">` + body + "</Flag>"), flag},
		"a prefixed narrative with CRLF": {`<Patient xmlns="http://hl7.org/fhir" xmlns:h="http://www.w3.org/1999/xhtml"><text><status value="generated"/>` +
			"<h:div>a\r\n<!-- c --><h:b>b</h:b></h:div></text></Patient>", narrative},
		"a narrative with no namespace":        {strings.Replace(narrative, ` xmlns=\"http://www.w3.org/1999/xhtml\"`, "", 1), narrative},
		"a narrative that only Go would parse": {strings.Replace(narrative, "<b>", `<b id='x'class='y' xmlns:a=''>`, 1), strings.Replace(narrative, "<b>", `<b id=\"x\" class=\"y\">`, 1)},
		"activity wrapped in coding":           {fmt.Sprintf(activity, `{"coding":[{"code":"CREATE"}]}`), fmt.Sprintf(activity, `{"code":"CREATE"}`)},
	} {
		t.Run(name, func(t *testing.T) { require.Equal(t, c.want, printed(t, schemas.JSON, mustRead(t, c.sent))) })
	}
}

func TestCharsets(t *testing.T) {
	declaring := func(charset string) string { return strings.Replace(patientXML, "UTF-8", charset, 1) }
	for name, c := range map[string]struct {
		text     string
		encoding encoding.Encoding
		charset  string
	}{
		"UTF-8 with a mark":             {patientJSON, unicode.UTF8BOM, ""},
		"a mark beats the parameter":    {patientJSON, unicode.UTF8BOM, "iso-8859-1"},
		"UTF-16LE with a mark":          {patientJSON, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), ""},
		"UTF-16BE with a mark":          {declaring("UTF-16"), unicode.UTF16(unicode.BigEndian, unicode.UseBOM), ""},
		"UTF-16BE with none":            {patientJSON, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "utf-16"},
		"UTF-8 that declares UTF-16":    {declaring("utf-16"), unicode.UTF8, ""},
		"a legacy charset as parameter": {patientJSON, charmap.Windows1252, "windows-1252"},
		"a legacy charset declared":     {declaring("ISO-8859-1"), charmap.Windows1252, ""},
		"UTF-8 that is labelled ASCII":  {patientJSON, unicode.UTF8, "US-ASCII"},
		"the parameter beats XML's own": {declaring("ISO-8859-1"), unicode.UTF8, "UTF-8"},
	} {
		t.Run(name, func(t *testing.T) {
			data, err := c.encoding.NewEncoder().Bytes([]byte(c.text))
			require.NoError(t, err)
			resource, err := schemas.Parse(data, formatOf(c.text), c.charset)
			require.NoError(t, err)
			require.Equal(t, patientJSON, printed(t, schemas.JSON, resource))
		})
	}

	_, err := schemas.Parse([]byte(patientJSON), schemas.JSON, "klingon")
	requireError(t, err, schemas.UnknownCharset, `"klingon"`)
	_, err = schemas.Parse([]byte{0xFF, 0xFE, '"', 0, 0x00, 0xD8, '"', 0}, schemas.JSON, "")
	requireError(t, err, schemas.Malformed, "not valid UTF-16LE")
}

func requireError(t *testing.T, err error, kind schemas.Fault, message string) {
	t.Helper()
	got, ok := errors.AsType[*schemas.Error](err)
	require.True(t, ok, "got %v", err)
	require.Contains(t, got.Error(), message)
	require.Equal(t, kind, got.Fault, got.Error())
}

func TestRefusals(t *testing.T) {
	j := func(members string) string { return `{"resourceType":"Patient",` + members + `}` }
	x := func(children string) string { return `<Patient xmlns="http://hl7.org/fhir">` + children + `</Patient>` }
	div := func(content string) string {
		return j(`"text":{"status":"generated","div":"<div xmlns='http://www.w3.org/1999/xhtml'>` + content + `</div>"}`)
	}
	for kind, cases := range map[schemas.Fault][][2]string{
		schemas.Malformed: {
			{"", "the body is empty"},
			{`{"resourceType":"Patient","colour":1`, "ends too soon"},
			{j("\"active\":true,\n  \"active\":false"), `duplicate JSON key "active" (line 2, column 3)`},
			{j(`"active":true`) + "{}", "more follows"},
			{j("\n\"gender\":\"\xe9\""), "the byte 0xE9 is not valid UTF-8; send UTF-8, or declare the charset in Content-Type (line 2, column 11)"},
			{j(`"id":"\ud800"`), "not valid JSON"},
			{`<!DOCTYPE p [<!ENTITY a "b">]>` + x(""), "DTD is not allowed"},
			{x(`<active value="true" value="false"/>`), `"value" is repeated`},
			{x(`<id value="&#55357;&#xDE00;"/>`), `"&#55357;" is not a character`},
			{x(`<colour>`), "not well-formed"},
			{x("") + x(""), "second root"},
			{x("") + "tail", "text outside"},
		},
		schemas.UnknownType: {
			{`{"resourceType":"Observation"}`, `"Observation" is not a resource type`},
			{`<DomainResource/>`, `"DomainResource" is not a resource type`},
		},
		schemas.Structure: {
			{`[]`, "must be a JSON object"},
			{`{"active":true}`, "needs a resourceType"},
			{j(`"name":[{"text":"a"},{"colour":"b"}]`), `Patient.name[1] has an unknown element "colour"`},
			{x("<name><text value='a'/></name>\n<name><colour/></name>"), `Patient.name[1] has an unknown element "colour" (line 2, column 7)`},
			{x(`<active value="true" colour="b"/>`), `Patient.active has an unknown attribute "colour"`},
			{x(`<active>true</active>`), `stray text "true"`},
			{x(`<active value="true"/><active value="true"/>`), "Patient.active may appear only once"},
			{x(`<active xmlns="urn:other" value="true"/>`), `namespace "urn:other"`},
			{j(`"deceasedBoolean":true,"deceasedDateTime":"2020"`), "Patient.deceased[x] may appear only once"},
			{j(`"active":"true"`), "Patient.active must be true or false in JSON"},
			{j(`"active":null`), "Patient.active must be true or false in JSON"},
			{j(`"id":7`), "Patient.id must be a string"},
			{j(`"name":{"text":"a"}`), "must be in a JSON array"},
			{j(`"name":[]`), "empty array"},
			{j(`"gender":["male"]`), "must not be a JSON array"},
			{j(`"_name":[{}]`), `unknown element "_name"`},
			{j(`"birthDate":"2023-02-29"`), `Patient.birthDate must be a real date`},
			{j(`"deceasedDateTime":"2024-01-01T09:00:00"`), "with seconds and a zone"},
			{j(`"deceasedDateTime":"2024-01-01T09:00:00+15:00"`), "with seconds and a zone"},
			{j(`"multipleBirthInteger":2147483648`), "32-bit"},
			{j(`"extension":[{"url":"u:a","valueDecimal":1e3}]`), "no exponent"},
			{j(`"extension":[{"url":"u:a","_url":{"id":"a"},"valueCode":"a"}]`), "cannot have an id or extensions"},
			{j(`"name":[{"text":"a\u0000"}]`), "U+0000, which XML cannot carry"},
			{div("<script>1</script>"), `may not hold the element "script"`},
			{div("<p onclick='1'/>"), `may not hold the attribute "onclick"`},
			{div("<a href=' java script:1'/>"), "may not hold a script"},
			{div("&#xD83D;"), "is not a character"},
			{div("&nbsp;"), "Patient.text.div is not XHTML"},
			{div("</div><div>"), "second root"},
		},
		schemas.Invalid: {
			{j(`"gender":"m"`), `Patient.gender must be one of male, female, other, unknown, not "m"`},
			{j(`"name":[{"text":" "}]`), "Patient.name[0].text is empty"},
			{j(`"name":[{"given":[null]}]`), "Patient.name[0].given[0] is empty"},
			{j(`"link":[{"type":"refer"}]`), "Patient.link[0].other is required"},
			{j(`"extension":[{"url":"u:a"}]`), "(ext-1)"},
			{j(`"name":[{"period":{"start":"2024-02","end":"2024-01-31"}}]`), "(per-1)"},
			{j(`"contained":[{"resourceType":"Patient","contained":[{"resourceType":"Patient"}]}]`), "dom-2"},
		},
	} {
		for _, c := range cases {
			t.Run(c[1], func(t *testing.T) {
				_, err := read(c[0])
				requireError(t, err, kind, c[1])
			})
		}
	}
}

func TestDepthLimit(t *testing.T) {
	// The resource is level 1, and each extension adds an array and an object.
	nested := func(valuePath string) *schemas.Element {
		patient := schemas.New("Patient")
		inner := patient
		for range 31 {
			inner = inner.AddExtension("u:a")
		}
		inner.Set(valuePath, "a")
		return patient
	}
	for _, f := range []schemas.Format{schemas.JSON, schemas.XML} {
		mustRead(t, printed(t, f, nested("valueReference.display")))
		_, err := read(printed(t, f, nested("valueReference.identifier.value")))
		requireError(t, err, schemas.Malformed, "limit of 64 levels")
	}
	for _, bomb := range []string{strings.Repeat("[", 100_000), strings.Repeat("<a>", 100_000)} {
		_, err := read(bomb)
		requireError(t, err, schemas.Malformed, "limit of 64 levels")
	}
}

func sampleFlag(tb testing.TB) []byte {
	tb.Helper()
	data, err := os.ReadFile("testdata/flag.json")
	require.NoError(tb, err)
	return data
}

// BenchmarkFlag sets the whole of our work on a 3 KB Flag beside a round trip
// through encoding/json that checks nothing.
func BenchmarkFlag(b *testing.B) {
	data := sampleFlag(b)
	b.Run("parse, validate, print", func(b *testing.B) {
		for b.Loop() {
			flag, err := schemas.Parse(data, schemas.JSON, "")
			if err == nil {
				err = nhs.Flag.Check(flag)
			}
			if err != nil {
				b.Fatal(err)
			}
			flag.AppendJSON(make([]byte, 0, len(data)))
		}
	})
	b.Run("encoding-json through any", func(b *testing.B) {
		for b.Loop() {
			var flag any
			err := json.Unmarshal(data, &flag)
			if err == nil {
				_, err = json.Marshal(flag)
			}
			if err != nil {
				b.Fatal(err)
			}
		}
	})
}
