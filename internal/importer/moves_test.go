package importer_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"raflag/internal/importer"
	"raflag/rules/adjustments"
)

func readMoves(t *testing.T, text string, options importer.Options) ([]importer.MoveRow, error) {
	path := filepath.Join(t.TempDir(), "moves.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return importer.ReadMoves(path, options)
}

func TestReadMoves(t *testing.T) {
	want := adjustments.Move{From: "9990000018", To: "9990000026"}
	for _, text := range []string{
		"from,to\n9990000018,9990000026\n",
		"\uFEFFMerges in May\r\n\r\nNew NHS number;Name;Old NHS number\r\n999 000 0026;A;999-000-0018\r\n",
		"to\tfrom\n9990000026\t9990000018\nto\tfrom\n",
	} {
		rows, err := readMoves(t, text, importer.Options{})
		require.NoError(t, err, text)
		require.Len(t, rows, 1)
		require.Equal(t, want, rows[0].Move)
	}
	rows, err := readMoves(t, "Kept,Lost\n9990000026,9990000018\n", importer.Options{Columns: map[string]string{"from": "Lost", "to": "Kept"}})
	require.NoError(t, err)
	require.Equal(t, want, rows[0].Move)

	book, path := excelize.NewFile(), filepath.Join(t.TempDir(), "moves.xlsx")
	require.NoError(t, book.SetSheetRow("Sheet1", "A1", &[]string{"From", "To"}))
	require.NoError(t, book.SetSheetRow("Sheet1", "A2", &[]int64{9990000018, 9990000026}))
	require.NoError(t, book.SaveAs(path))
	rows, err = importer.ReadMoves(path, importer.Options{})
	require.NoError(t, err)
	require.Equal(t, []importer.MoveRow{{Move: want, Place: path + `, sheet "Sheet1", row 2`}}, rows)
}

func TestOneBadMoveStopsTheFile(t *testing.T) {
	const good = "from,to\n9990000018,9990000026\n"
	for text, want := range map[string]string{
		"":                               "no pair of NHS numbers",
		"9990000018,9990000026\n":        "row 1 has two NHS numbers, and no header",
		"from,old,to\n":                  "more than one header",
		good + "9990000042,\n":           "row 3, column to: the NHS number is missing",
		good + "9.99E+09,9990000042\n":   "row 3, column from",
		good + "9990000042,9990000042\n": "row 3: 9990000042 cannot be moved to itself",
		good + "9990000018,9990000042\n": "row 3: 9990000018 also goes to 9990000026",
		good + "9990000026,9990000042\n9990000042,9990000018\n": "row 4: earlier rows move 9990000018 to 9990000042",
	} {
		rows, err := readMoves(t, text, importer.Options{})
		require.ErrorContains(t, err, want)
		require.Empty(t, rows)
	}
}
