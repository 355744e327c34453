package importer_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"raflag/internal/importer"
)

// workbook has a cover, two sheets of rows, and a hidden one.
func workbook(t *testing.T, date1904 bool) string {
	t.Helper()
	book := excelize.NewFile()
	require.NoError(t, book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &date1904}))
	require.NoError(t, book.SetCellValue("Sheet1", "A1", "Handed over in May"))
	for sheet, rows := range map[string][][]any{
		"Needs": {
			{"Oak Surgery"}, {}, {"NHS Number", "Code", "Display", "Category", "Note", "Recorded", "Type"},
			{9990000018, 796161000000101, "Easyread", 4, "Ask Zoë", time.Date(2021, 4, 3, 0, 0, 0, 0, time.UTC), nil, "seen"},
			{9990000034, 1082681000000100, "Rounded", 1},
			{9990000018, nil, nil, nil, nil, nil, "consent"},
		},
		"Conditions": {{"type", "nhs_number", "code", "display"}, {"impairment", 9990000026, 2}, {"underlying", "999 000 0026", 73211009, "Diabetes"}},
		"Old":        {{"type", "nhs_number", "code"}, {"impairment", 9990000026, 6}},
	} {
		_, err := book.NewSheet(sheet)
		require.NoError(t, err)
		for i, row := range rows {
			require.NoError(t, book.SetSheetRow(sheet, fmt.Sprint("A", i+1), &row))
		}
	}
	require.NoError(t, book.SetRowVisible("Needs", 6, false))
	require.NoError(t, book.SetSheetVisible("Old", false))
	data, err := book.WriteToBuffer()
	require.NoError(t, err)
	return data.String()
}

// rewritten changes the XML in a workbook, and the names of its parts.
func rewritten(t *testing.T, book string, oldAndNew ...string) string {
	t.Helper()
	in, err := zip.NewReader(strings.NewReader(book), int64(len(book)))
	require.NoError(t, err)
	var data bytes.Buffer
	out, changed := zip.NewWriter(&data), false
	for _, part := range in.File {
		reader, err := part.Open()
		require.NoError(t, err)
		text, err := io.ReadAll(reader)
		require.NoError(t, err)
		w, err := out.Create(strings.NewReplacer(oldAndNew...).Replace(part.Name))
		require.NoError(t, err)
		edited := strings.NewReplacer(oldAndNew...).Replace(string(text))
		changed = changed || edited != string(text)
		_, err = io.WriteString(w, edited)
		require.NoError(t, err)
	}
	require.True(t, changed)
	require.NoError(t, out.Close())
	return data.String()
}

func TestWorkbooks(t *testing.T) {
	excel := workbook(t, false)
	for name, book := range map[string]string{
		"Excel": excel, "dates from 1904": workbook(t, true),
		"numbers with exponents": rewritten(t, excel,
			">796161000000101<", ">7.96161000000101E+014<", ">1082681000000100<", ">1.0826810000001E+015<", ">9990000018<", ">9.990000018E9<"),
	} {
		t.Run(name, func(t *testing.T) {
			path, temporary := file(t, book), t.TempDir()
			t.Setenv("TMPDIR", temporary)
			r := run(t, withPolicy, path)
			require.Equal(t, plainItems, r.items)
			r.reports(t, "5 Code: ")
			require.Contains(t, r.report[1][2], "rounded")
			require.Equal(t, "Needs", r.report[1][6])
			for _, remark := range []string{`"Sheet1": passed over`, `"Old": passed over, as it is hidden`, "read like the rest: 1", "column 8 (no header)"} {
				require.Contains(t, r.remarks, remark)
			}
			left, err := os.ReadDir(temporary)
			require.NoError(t, err)
			require.Empty(t, left)
		})
	}
	t.Run("one sheet", func(t *testing.T) {
		require.Equal(t, []string{"9990000026 Condition 6"}, run(t, importer.Options{Sheet: "old"}, file(t, excel)).items)
		_, err := try(t, importer.Options{Sheet: "New"}, file(t, excel))
		require.ErrorContains(t, err, `"Conditions"`)
	})
	t.Run("what a cell may have lost is said", func(t *testing.T) {
		r := run(t, withPolicy, file(t, rewritten(t, excel, `<c r="D5"><v>1</v></c>`, `<c r="D5"><f>0+1</f><v>1</v></c>`+
			`<c r="E5"><v>44289</v></c><c r="F5"><f>TODAY()</f><v/></c><c r="G5" t="str"><f>""</f><v></v></c>`)))
		r.reports(t, "5 Recorded: the cell's formula was never calculated", "5 Code: ")
		require.Contains(t, r.remarks, "notes that are a number")
		require.NotContains(t, run(t, withPolicy, file(t, excel)).remarks, "warning")
	})
	t.Run("broken XML does not pass for the end of a sheet", func(t *testing.T) {
		_, err := try(t, withPolicy, file(t, rewritten(t, excel, `<row r="5"`, `&<row r="5"`)))
		require.ErrorContains(t, err, "the workbook is damaged")
	})
}

// sheetOf makes a workbook of one sheet, and merges the ranges.
func sheetOf(t *testing.T, rows [][]any, merged ...string) string {
	t.Helper()
	book := excelize.NewFile()
	for i, row := range rows {
		require.NoError(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	data, err := book.WriteToBuffer()
	require.NoError(t, err)
	if len(merged) == 0 {
		return data.String()
	}
	cells := `<mergeCell ref="` + strings.Join(merged, `"/><mergeCell ref="`) + `"/>`
	return rewritten(t, data.String(), "</sheetData>", "</sheetData><mergeCells>"+cells+"</mergeCells>")
}

func TestAMergedValueBelongsToEveryCell(t *testing.T) {
	r := run(t, importer.Options{}, "testdata/merged-end-date.xlsx")
	r.reports(t, "2 End date: the item has ended", "3 End date: the item has ended")
	require.Empty(t, r.items)

	r = run(t, importer.Options{}, file(t, sheetOf(t, [][]any{
		{"Oak Surgery"},
		{"NHS Number", "Code", "Notes", nil, "Dates"},
		{nil, nil, nil, nil, "Recorded", "End date"},
		{9990000018, easyRead, "Ask Zoë", nil, 1985},
		{nil, interpreter, nil, "hidden by the merge"},
		{},
		{9990000026, easyRead, nil, nil, nil, "3/4/2021"},
	}, "A1:XFD1", "A2:A3", "B2:B3", "C2:D3", "E2:F2", "A4:A6", "C4:D5", "E4:E5")))
	r.reports(t, "7 End date: the item has ended")
	require.Equal(t, []string{"9990000018 Flag 204331000000107 002 Ask Zoë 1985", "9990000018 Flag 796161000000101 004 Ask Zoë 1985"}, r.items)
}

func TestFormulas(t *testing.T) {
	const never = ": the cell's formula was never calculated"
	r := run(t, importer.Options{}, "testdata/formula-not-calculated.xlsx")
	r.reports(t, "2 Opted out"+never)
	require.Empty(t, r.items)

	book := sheetOf(t, [][]any{{"NHS Number", "Code", "Age", "Opted out", "Notes"}, {9990000018, easyRead, 77, 88, 99}})
	with := func(optedOut, note string, more ...string) result {
		edits := append([]string{`<c r="D2"><v>88</v></c>`, optedOut, `<c r="E2"><v>99</v></c>`, note}, more...)
		return run(t, importer.Options{}, file(t, rewritten(t, book, edits...)))
	}
	for _, cell := range []string{`<c r="D2"><f>Z1</f></c>`, `<c r="D2"><f>Z1</f><v/></c>`, `<c r="D2" t="str"><f>Z1</f></c>`, `<c><f>Z1</f></c>`} {
		with(cell, "").reports(t, "2 Opted out"+never)
	}
	with(`<c r="D2" t="e"><f>Z1</f><v>#N/A</v></c>`, "").reports(t, "2 Opted out: the cell holds the spreadsheet's error #N/A")
	with("", `<c r="E2"><f>Z1</f></c>`).reports(t, "2 Notes"+never)
	with(`<c r="D2"><v>0</v></c>`, "", `<v>77</v>`, `<f t="array" ref="C2:D2">Y1:Z1</f>`).reports(t, "2 Opted out"+never)

	r = with(`<c r="D2"><f>Z1</f><v>0</v></c>`, `<c r="E2" t="str"><f>Z2</f><v>Ask_x000D__x000A_Sam _xD83D__xDC15_ _x005F_x0041_</v></c>`,
		`<v>77</v>`, `<f>Z3</f>`)
	require.Equal(t, []string{"9990000018 Flag 796161000000101 004 Ask Sam 🐕 _x0041_"}, r.items)
	require.Contains(t, r.remarks, `never calculated under "Age", which is not used: 1`)
}

func TestWorkbooksLaidOutUnusually(t *testing.T) {
	excel := workbook(t, false)
	for name, edits := range map[string][]string{
		"shared texts elsewhere": {"sharedStrings.xml", "texts/all.xml"},
		"sheets elsewhere":       {"worksheets/sheet", "tabs/Tab"},
		"everything elsewhere":   {"xl/", "book/", "workbook.xml", "main.xml"},
		"a long name":            {`name="Needs"`, `name="Needs: those of Oak Surgery's patients"`},
		"broken styles":          {"<fonts", "&<fonts"},
		"a broken cover":         {`<c r="A1" t="s"><v>0</v>`, `&<c r="A1" t="s"><v>0</v>`},
		"a missing cover":        {`Target="worksheets/sheet1.xml"`, `Target="charts/gone.xml"`},
	} {
		require.Equal(t, plainItems, run(t, withPolicy, file(t, rewritten(t, excel, edits...))).items, name)
	}
	_, err := try(t, withPolicy, file(t, rewritten(t, excel, "<si>", "<x>", "</si>", "</x>")))
	require.ErrorContains(t, err, "refers to a shared text that the workbook lacks")
}
