package importer

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"raflag/internal/table"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A MoveRow is one row of a table of changed NHS numbers.
type MoveRow struct {
	adjustments.Move
	// Place says where it is, as in "moves.csv, row 3".
	Place string
}

// The columns of such a table, which are also the names that --column takes.
const fromColumn, toColumn = "from", "to"

// moveHeaders are what people call those columns, as [plain] spells them.
var moveHeaders = map[string][]string{
	fromColumn: {"from", "old", "oldnhsnumber", "oldnhsno", "oldnumber", "fromnhsnumber", "source", "superseded", "supersedednhsnumber", "previousnhsnumber"},
	toColumn:   {"to", "new", "newnhsnumber", "newnhsno", "newnumber", "tonhsnumber", "target", "surviving", "survivingnhsnumber", "currentnhsnumber"},
}

const needsColumns = `a table needs the columns from and to, which --column can name, as in --column from="Old number"`

// shownProblems is how many of a file's bad rows an error names.
const shownProblems = 20

// ReadMoves reads a table of changed NHS numbers, or standard input for "-". Of the
// options it takes Columns, Sheet and Encoding. If any row is wrong it returns no
// rows, since a mistake in such a file could give a patient another's record.
func ReadMoves(path string, options Options) (_ []MoveRow, err error) {
	for name := range options.Columns {
		if moveHeaders[name] == nil {
			return nil, fmt.Errorf("--column %s: the columns are from and to", name)
		}
	}
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil { //nolint:gosec // the operator names the file
			return nil, err
		}
		defer func() { err = errors.Join(err, file.Close()) }()
	}
	m := &moveReader{reading: reading{Import: &Import{options: options}, path: path}}
	if err := m.readFile(file); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	m.checkTogether()
	if more := len(m.problems) - shownProblems; more > 0 {
		m.problems = append(m.problems[:shownProblems], fmt.Errorf("and %d more", more))
	}
	if len(m.problems) > 0 {
		return nil, errors.Join(m.problems...)
	}
	return m.rows, nil
}

type moveReader struct {
	reading
	rows     []MoveRow
	problems []error
}

func (m *moveReader) readFile(file *os.File) error {
	in, isWorkbook, err := m.unpack(file)
	switch {
	case err != nil:
	case isWorkbook:
		err = table.ReadWorkbook(m.path, m.readIfChosen)
	default:
		err = m.readMoves(table.NewText(in, m.score).Sheet, m.path)
	}
	if err == nil && len(m.rows)+len(m.problems) == 0 {
		err = errors.New("no pair of NHS numbers was found: " + needsColumns)
	}
	return err
}

func (m *moveReader) readIfChosen(sheet table.Sheet) error {
	chosen := m.options.Sheet
	if chosen == "" && sheet.Hidden || chosen != "" && !strings.EqualFold(chosen, sheet.Name) {
		return nil
	}
	return m.readMoves(sheet, fmt.Sprintf("%s, sheet %q", m.path, sheet.Name))
}

// columns returns those of a row's cells that could be the header of a column.
func (m *moveReader) columns(row table.Row, name string) (found []int) {
	headers := moveHeaders[name]
	if given, ok := m.options.Columns[name]; ok {
		headers = []string{plain(given)}
	}
	for i, cell := range row.Cells {
		if slices.Contains(headers, plain(cell)) {
			found = append(found, i)
		}
	}
	return found
}

func (m *moveReader) score(row table.Row) int {
	return min(1, len(m.columns(row, fromColumn))) + min(1, len(m.columns(row, toColumn)))
}

// readMoves passes over titles, and sheets that are about something else. It demands a
// header over any pairs, since nothing else can tell which number is the old one.
func (m *moveReader) readMoves(sheet table.Sheet, source string) error {
	var (
		header   table.Row
		from, to []int
	)
	for row, err := range sheet.Rows {
		place := fmt.Sprintf("%s, row %d", source, row.Number)
		switch {
		case err != nil:
			return err
		case from != nil:
			if !slices.Equal(row.Cells, header.Cells) { // the header comes again when files are joined
				m.add(place, row.Cell(from[0]), row.Cell(to[0]), sheet.Exact)
			}
		case m.score(row) == isHeader:
			header, from, to = row, m.columns(row, fromColumn), m.columns(row, toColumn)
			if len(from) > 1 || len(to) > 1 {
				return fmt.Errorf("row %d has more than one header for from or for to: choose with --column (the row has %s)",
					row.Number, schemas.Quote(strings.Join(row.Cells, ", ")))
			}
		case holdsPair(row, sheet.Exact):
			m.problems = append(m.problems, fmt.Errorf("%s has two NHS numbers, and no header above it: %s", place, needsColumns))
			return nil
		}
	}
	return nil
}

func holdsPair(row table.Row, exact bool) bool {
	numbers := 0
	for _, cell := range row.Cells {
		if _, err := parseNHSNumber(cell, exact); err == nil {
			numbers++
		}
	}
	return numbers > 1
}

func (m *moveReader) add(place, fromCell, toCell string, exact bool) {
	from, fromErr := parseNHSNumber(fromCell, exact)
	to, toErr := parseNHSNumber(toCell, exact)
	switch {
	case fromErr != nil:
		m.problems = append(m.problems, fmt.Errorf("%s, column from: %w", place, fromErr))
	case toErr != nil:
		m.problems = append(m.problems, fmt.Errorf("%s, column to: %w", place, toErr))
	default:
		m.rows = append(m.rows, MoveRow{adjustments.Move{From: from, To: to}, place})
	}
}

// checkTogether finds the rows that contradict earlier ones.
func (m *moveReader) checkTogether() {
	earlier := map[nhs.Number]MoveRow{}
	end := func(n nhs.Number) nhs.Number {
		for earlier[n].To != "" {
			n = earlier[n].To
		}
		return n
	}
	for _, row := range m.rows {
		other, repeated := earlier[row.From]
		switch {
		case repeated && other.To != row.To:
			m.problems = append(m.problems, fmt.Errorf("%s: %s also goes to %s, at %s", row.Place, row.From, other.To, other.Place))
		case row.From == row.To:
			m.problems = append(m.problems, fmt.Errorf("%s: %s cannot be moved to itself", row.Place, row.From))
		case end(row.To) == row.From:
			m.problems = append(m.problems, fmt.Errorf("%s: earlier rows move %s to %s, so this would make a cycle", row.Place, row.To, row.From))
		default:
			earlier[row.From] = row
		}
	}
}
