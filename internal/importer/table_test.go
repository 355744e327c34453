package importer_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"raflag/internal/codelists"
	"raflag/internal/importer"
)

const plainTable = `nhs_number,code,display,category,note,recorded,type
9990000018,796161000000101,Easyread,004,Ask Zoë,03/04/2021,
9990000026,2,,,,,impairment
9990000018,,,,,,consent
9990000026,73211009,Diabetes,,,,underlying
`

var (
	plainItems = []string{
		"9990000018 Consent", "9990000018 Flag 796161000000101 004 Ask Zoë 2021-04-03",
		"9990000026 Condition 2", "9990000026 Underlying 73211009",
	}
	withPolicy = importer.Options{Policy: "https://example.org/policy"}
)

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := io.WriteString(w, text)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.String()
}

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	text, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return text
}

func TestTablesAsPeopleSaveThem(t *testing.T) {
	tabs := strings.NewReplacer(",", "\t", "\n", "\r\n").Replace(plainTable)
	for name, c := range map[string]struct{ text, remark string }{
		"plain":                   {text: plainTable},
		"gzipped":                 {text: gzipped(t, plainTable)},
		"byte order mark":         {text: "\uFEFF" + plainTable},
		"Unicode text":            {text: encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), tabs)},
		"UTF-16, no mark":         {text: encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), tabs)},
		"Windows-1252":            {encoded(t, charmap.Windows1252, plainTable), "read as Windows-1252"},
		"a column with no header": {strings.NewReplacer("type\n", "type,\n", "consent\n", "consent,seen\n").Replace(plainTable), "column 8 (no header)"},
		"two joined":              {text: plainTable + plainTable},
		"by hand": {`Adjustments, Oak Surgery
;;
Ward;Type;Notes;NHS Number;SNOMED code;Category;Date recorded;Description
A;Adjustment;Ask Zoë;999 000 0018;796 161 000 000 101;Requires specific information format;3 Apr 2021;Easyread

B;Impairment;;999-000-0026;hearing
B;Underlying condition;;9990000026;73211009;;;Diabetes
A;CONSENT;;9990000018;Yes
`, `columns not used: "Ward"`},
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, withPolicy, file(t, c.text))
			r.reports(t)
			require.Equal(t, plainItems, r.items)
			require.Contains(t, r.remarks, c.remark)
			require.Equal(t, c.remark == "", r.remarks == "")
		})
	}
	t.Run("another encoding and other headers", func(t *testing.T) {
		options := withPolicy
		options.Encoding, options.Columns = "macintosh", map[string]string{"code": "Concept ID", "note": "Description"}
		text := strings.NewReplacer("code,", "concept id,", "note,", "description,").Replace(plainTable)
		require.Equal(t, plainItems, run(t, options, file(t, encoded(t, charmap.Macintosh, text))).items)
	})
}

func TestTablesThatCannotBeRead(t *testing.T) {
	for text, want := range map[string]string{
		"NHS No,Concept ID\n9990000018,1":                                   "row 1 lacks the column code: name it with --column code=HEADER",
		"9990000018,796161000000101":                                        "no header was found",
		"nhs_number,code,Notes,Comments":                                    `both "Notes" and "Comments" could be the column note`,
		"nhs_number,code,Date,date":                                         `columns 3 and 4 share the header "Date"`,
		"\uFEFF<html xmlns:x='urn:x'><table><tr><td>NHS&nbsp;Number<br>":    "an HTML page",
		"<?xml version='1.0'?>\n<!-- report --><TABLE border=1>":            "an HTML page",
		"<?xml version='1.0'?><?mso-application?><Workbook xmlns='urn:x'/>": "Excel 2003's XML",
		"\xD0\xCF\x11\xE0\xA1\xB1":                                          "save it as .xlsx",
		"PK\x03\x04 and no more":                                            "not a readable .xlsx workbook",
		gzipped(t, plainTable)[:100]:                                        "cut short",
		plainTable + "9990000034,1,\"open\n1":                               "row 6: a cell opens with a quotation mark",
	} {
		_, err := try(t, withPolicy, file(t, text))
		require.ErrorContains(t, err, want)
	}
	_, err := try(t, importer.Options{Columns: map[string]string{"note": "Remarks"}}, file(t, plainTable))
	require.ErrorContains(t, err, `no header "Remarks"`)
	_, err = try(t, importer.Options{Columns: map[string]string{"notes": "Remarks"}})
	require.ErrorContains(t, err, `not "notes"`)
}

func TestABadRowHoldsBackOnlyItsPatient(t *testing.T) {
	const withdrawn = ": the file says that the patient has refused or withdrawn consent"
	for row, want := range map[string]string{
		"1.08268E+15,,1":                 `3 Code: "1.08268E+15" has been rounded by a spreadsheet`,
		",,1":                            "3 Code: the code is missing",
		"hearing,,1":                     `3 Code: "hearing" is not a SNOMED CT id: if it is an impairment`,
		diabetes + ",,":                  "3 Code: 73211009 is in no published list of adjustments: keep it as a condition with --underlying",
		diabetes + ",adjustment,":        "3 Code: 73211009 is in no published list of adjustments: if it truly is one",
		easyRead + ",,12":                `3 category: "12" is neither`,
		easyRead + ",,4,#N/A":            "3 note: the cell holds the spreadsheet's error #N/A",
		easyRead + ",,4,a\x00b":          "3 note: the cell holds the control character U+0000",
		easyRead + ",,4,é\xFF":           "3 note: the cell has a character that could not be decoded",
		easyRead + ",,4,,04/25/2021":     `3 recorded: "04/25/2021" is not a date with the day first`,
		easyRead + ",,4,cut,,in two":     "3 : the row has 7 cells and the header 6",
		easyRead + ",allergy":            `3 type: "allergy" is not adjustment`,
		"11,impairment":                  `3 Code: "11" is neither the code of an impairment`,
		diabetes + ",underlying":         "3 display: a condition with a SNOMED CT code needs a display",
		"maybe,consent":                  `3 Code: "maybe" does not say that consent was given`,
		"No,consent":                     "3 Code" + withdrawn,
		",consent,,Withdrawn in the May": "3 note" + withdrawn,
	} {
		r := run(t, importer.Options{}, file(t, "nhs_number,Code,type,category,note,recorded\n9990000018,1,impairment,,é\n9990000018,"+row+
			"\n9990000026,1,impairment\n9990000018,2,impairment"))
		r.reports(t, want)
		require.Equal(t, strings.Contains(row, "04/25"), strings.Contains(r.remarks, "month first"))
		require.Equal(t, []string{"9990000026 Condition 1"}, r.items)
		require.Equal(t, importer.Counts{Added: 1, Patients: 1, Held: 3, HeldPatients: 1}, r.Counts)
	}

	r := run(t, importer.Options{}, file(t, "nhs_number,code,type\n9990000019,0,impairment\n9990000018,1,impairment\nTotal,2"))
	r.reports(t, "2 nhs_number: \"9990000019\" is not an NHS number: its check digit", "2 code", "4 nhs_number", "4 code")
	require.Equal(t, importer.Counts{Added: 1, Patients: 1, Unplaced: 2}, r.Counts)
}

func TestAPatientWithTooManyRows(t *testing.T) {
	text := "nhs_number,code,category,note\n" + strings.Repeat("9990000018,"+easyRead+",4\n", 10_001)
	for i := range 1001 {
		text += fmt.Sprintf("9990000026,%s,4,%d\n", easyRead, i)
	}
	r := run(t, importer.Options{}, file(t, text))
	r.reports(t, "2 : the patient has 10001 rows", "10003 : the patient's rows cannot be stored: the record would pass the limit")
	require.Empty(t, r.items)
}

func TestTheReportStaysText(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("=1+1.csv", []byte("nhs_number,@code\n9990000018,=1+2"), 0o600))
	line := run(t, importer.Options{}, "=1+1.csv").report[1]
	require.Equal(t, []string{"2", "'@code", line[2], "refused", "9990000018", "'=1+1.csv", ""}, line)
	require.True(t, strings.HasPrefix(line[2], `"=1+2"`), line[2])
}

func TestCodeLists(t *testing.T) {
	dir := t.TempDir()
	for name, codes := range map[string][]string{"AdditionalSupport": {easyRead, interpreter}, "AdditionalNeed": {interpreter}} {
		text := `<ValueSet xmlns="http://hl7.org/fhir"><url value="https://fhir.nhs.uk/STU3/ValueSet/RARecord-` + name + `-1"/><compose><include>`
		for _, code := range codes {
			text += `<concept><code value="` + code + `"/><display value="Listed"/></concept>`
		}
		require.NoError(t, os.WriteFile(filepath.Join(dir, name+".xml"), []byte(text+"</include></compose></ValueSet>"), 0o600))
	}
	lists, err := codelists.Read(dir)
	require.NoError(t, err)
	r := run(t, importer.Options{CodeLists: lists}, file(t, fmt.Sprintf("nhs_number,code,category\n%s,%s\n%[1]s,%[3]s,10\n%s,%[3]s\n%[5]s,%s",
		ann, easyRead, interpreter, bob, cat, diabetes)))
	require.Equal(t, []string{"9990000018 Flag 204331000000107 010", "9990000018 Flag 796161000000101 007", "9990000026 Flag 204331000000107 007"}, r.items)
	require.Equal(t, "Listed", r.resources[0].Text("code.coding.display"))
	require.Contains(t, r.remarks, "204331000000107, which is in the categories 007 and 010, and was given the first: 1")
	r.reports(t, "5 code: 73211009 is in no published list")
}
