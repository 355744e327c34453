package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// An area is a rectangle of cells. Rows count from 1, and columns from 0.
type area struct{ top, bottom, left, right int }

// parseArea reads a cell's name, or a range such as "A1:B2".
func parseArea(text string) (area, error) {
	from, to, _ := strings.Cut(text, ":")
	left, top, err := excelize.CellNameToCoordinates(from)
	if err != nil {
		return area{}, err
	}
	right, bottom, err := excelize.CellNameToCoordinates(cmp.Or(to, from))
	return area{min(top, bottom), max(top, bottom), min(left, right) - 1, max(left, right) - 1}, err
}

// A sweep gives the areas that cross each row, going down a sheet.
type sweep struct{ below, crossing []area }

func newSweep(areas []area) *sweep {
	slices.SortFunc(areas, func(a, b area) int { return cmp.Compare(a.top, b.top) })
	return &sweep{below: areas}
}

func (s *sweep) at(row int) []area {
	for len(s.below) > 0 && s.below[0].top <= row {
		s.crossing, s.below = append(s.crossing, s.below[0]), s.below[1:]
	}
	s.crossing = slices.DeleteFunc(s.crossing, func(a area) bool { return a.bottom < row })
	return s.crossing
}

// A mender puts right the rows that Excelize gives, from what a survey found.
type mender struct {
	merged, uncalculated, escaped *sweep
	width                         int
	values                        map[int]string // of merged areas, by their left column
}

func newMender(s *survey) *mender {
	return &mender{newSweep(s.merged), newSweep(s.uncalculated), newSweep(s.escaped), s.width, map[int]string{}}
}

// mend must be given every row in turn, blank ones too.
func (m *mender) mend(row *Row) {
	for _, a := range m.escaped.at(row.Number) {
		m.fill(row, a, unescape(row.Cell(a.left)))
	}
	for _, a := range m.uncalculated.at(row.Number) {
		m.fill(row, a, Uncalculated)
	}
	row.Cells = tidy(row.Cells)

	// A row with no cells of its own stays blank, even if merged cells reach into
	// it.
	blank := len(row.Cells) == 0
	for _, a := range m.merged.at(row.Number) {
		if a.top == row.Number {
			m.values[a.left] = row.Cell(a.left)
		}
		if !blank {
			m.fill(row, a, m.values[a.left])
			row.merged = append(row.merged, a)
		}
	}
	row.Cells = tidy(row.Cells)
}

// fill stops at the sheet's last column that holds anything, since an area may be
// merged across all 16,384.
func (m *mender) fill(row *Row, a area, value string) {
	for column := a.left; column <= a.right && column < m.width; column++ {
		for len(row.Cells) <= column {
			row.Cells = append(row.Cells, "")
		}
		row.Cells[column] = value
	}
}
