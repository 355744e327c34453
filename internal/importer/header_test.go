package importer_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/importer"
)

func TestAHeaderOfTwoRows(t *testing.T) {
	rows := [][]any{
		{"NHS Number", "Code", "Dates", nil, "Opted out"},
		{nil, nil, "Start date", "End date", "Y/N", "Date"},
		{9990000018, easyRead, 1985, nil, "N"},
		{9990000026, easyRead, 1985, "3/4/2021"},
		{9990000034, easyRead, 1985, nil, "Y"},
	}
	for name, table := range map[string]string{
		"merged down and across": sheetOf(t, rows, "A1:A2", "B1:B2", "C1:D1", "E1:F1"),
		"merged across":          sheetOf(t, rows, "C1:D1", "E1:F1"),
		"saved as text": "NHS Number,Code,Dates,,Opted out\n,,Start date,End date,Y/N\n" +
			"9990000018," + easyRead + ",1985,,N\n9990000026," + easyRead + ",1985,3/4/2021,\n9990000034," + easyRead + ",1985,,Y\n",
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, importer.Options{}, file(t, table))
			r.reports(t, "4 End date: the item has ended", "5 Opted out Y/N: the file says that the patient has refused")
			require.Equal(t, []string{"9990000018 Flag 796161000000101 004 1985"}, r.items)
		})
	}
}

func TestASheetOfWithdrawalsNeedsNoCodes(t *testing.T) {
	optedOut := rewritten(t, sheetOf(t, [][]any{{"NHS Number", "Date"}, {9990000018, 2024}}), `name="Sheet1"`, `name="Opted out"`)
	needs := "nhs_number,code\n9990000018," + easyRead + "\n9990000026," + easyRead
	r := run(t, importer.Options{}, file(t, needs), file(t, optedOut))
	r.reports(t, `2 : the file says that the patient has refused or withdrawn consent: the sheet is named "Opted out"`)
	require.Equal(t, []string{"9990000026 Flag 796161000000101 004"}, r.items)
}
