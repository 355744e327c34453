package importer

import (
	"slices"

	"raflag/internal/table"
)

// headsWithdrawals reports whether a row is the header of a sheet with a name such
// as "Opted out". That sheet needs no codes, since the name says what its rows are.
func (r reading) headsWithdrawals(sheet table.Sheet, row table.Row) bool {
	return sheetStanding(sheet.Name) == dissented && len(r.options.candidates(row, numberField)) > 0
}

// extendHeader joins a header's second row to its first, and reports whether
// the row was one.
func (s *sheetReader) extendHeader(row table.Row) bool {
	if s.columns != nil || !s.continuesHeader(row) {
		return false
	}
	for column, upper := range s.header.Cells {
		if column == len(row.Cells) {
			row.Cells = append(row.Cells, "")
		}
		row.Cells[column] = joinHeaders(upper, row.Cells[column])
	}
	s.header = row
	return true
}

// continuesHeader reports whether the row below a header is its second row. It is
// if the NHS number's header is merged down into it. It also is if it names no
// patient, and gives a header to a column that has none of its own.
func (s *sheetReader) continuesHeader(row table.Row) bool {
	number := s.options.candidates(s.header, numberField)[0]
	if row.FromAbove(number) {
		return true
	}
	if row.Cell(number) != "" || slices.ContainsFunc(row.Cells, holdsDeclinedCode) {
		return false
	}
	for column, cell := range row.Cells {
		lacksHeader := s.header.Cell(column) == "" || s.header.FromLeft(column)
		if lacksHeader && cell != "" && isKnownHeader(joinHeaders(s.header.Cell(column), cell)) {
			return true
		}
	}
	return false
}

// isKnownHeader reports whether a text is a marker's header, or a field's.
func isKnownHeader(text string) bool {
	name := plain(text)
	return markerOf(text) != noMarker || slices.ContainsFunc(fields, func(f field) bool {
		return name == plain(string(f)) || slices.Contains(headers[f], name) || slices.Contains(reportHeaders[f], name)
	})
}

// joinHeaders makes one header of the two above a column. The lower is usually the
// more exact, as "End date" is under "Dates". But "Date" under "Opted out" is the
// date of a dissent, so a marker above is not dropped.
func joinHeaders(upper, lower string) string {
	both := upper + " " + lower
	switch above := markerOf(upper); {
	case lower == "" || lower == upper:
		return upper
	case above != noMarker && markerOf(both) != noMarker:
		return both
	case above == withdrawalMarker:
		return upper
	}
	return lower
}
