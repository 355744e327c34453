package table_test

import (
	"bufio"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/internal/table"
)

// rowsIn prints each row as its number and its cells. The header has a cell b.
func rowsIn(text string) (string, error) {
	score := func(row table.Row) int {
		if row.Cell(1) == "b" {
			return 1
		}
		return 0
	}
	var rows []string
	for row, err := range table.NewText(bufio.NewReader(strings.NewReader(text)), score).Rows {
		if err != nil {
			return "", err
		}
		rows = append(rows, fmt.Sprint(row.Number, ":", strings.Join(row.Cells, "·")))
	}
	return strings.Join(rows, " "), nil
}

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		"a,b\n1,2":                            "1:a·b 2:1·2",
		"a,b\r\n\r\n , ,\r\n1, 2 ,,\r\n":      "1:a·b 4:1·2",
		"a,b\r1,2\r":                          "1:a·b 2:1·2",
		"One, two, three\na;b\n1,5;2":         "1:One, two, three 2:a·b 3:1,5·2",
		"a\tb\n\"\"\t2":                       "1:a·b 2:·2",
		"a|b\n1|2":                            "1:a·b 2:1·2",
		"a,b\n\"x,\r\n\"\"y\"\"\", \"2\" \n3": "1:a·b 2:x,\n\"y\"·2 3:3",
		"a,b\n5\" ramp,2\n3,4":                "1:a·b 2:5\" ramp·2 3:3·4",
		"a,b\n\"Jo\" is \"J\",2\n3,4":         "1:a·b 2:\"Jo\" is \"J\"·2 3:3·4",
		"a,b\nZo\xEB,\x92":                    "1:a·b 2:Zoë·’",
		"a,b\nZoë\x92":                        "1:a·b 2:Zoë\x92",
		"a,b\nZoë,\x92":                       "1:a·b 2:Zoë·\x92",
	} {
		got, err := rowsIn(text)
		require.NoError(t, err, text)
		require.Equal(t, want, got)
	}
}

func TestAnUnclosedQuotationSwallowsNothing(t *testing.T) {
	for _, text := range []string{"a,b\n1,\"open\n2,x\n", "a,b\n1,\"open\n2,\"x, y\"\n", "a,b\n1,\"open" + strings.Repeat("\n2,x", 1<<19)} {
		_, err := rowsIn(text)
		require.EqualError(t, err, "row 2: a cell opens with a quotation mark that is not closed")
	}
}
