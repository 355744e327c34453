// Package table reads the rows of separated text and of workbooks, one at a
// time. It knows nothing of what they mean.
package table

import (
	"iter"
	"slices"
	"strings"
	"time"
)

// A Sheet is one grid of cells. Separated text has just one.
type Sheet struct {
	Name   string
	Hidden bool
	// Exact means that numbers are as the workbook stores them, so that an
	// exponent hides no digit. In text, they are as a spreadsheet showed them.
	Exact bool
	// Epoch is the day from which dates that are numbers count.
	Epoch time.Time
	// Rows leaves out the blank ones, and stops after an error.
	Rows iter.Seq2[Row, error]
}

// A Row is its cells, with no white space around them. A merged value is in every
// cell that it covers.
type Row struct {
	Number int // as a spreadsheet shows it
	Cells  []string
	// Width counts the cells of separated text, with the empty ones at the end.
	Width  int
	Hidden bool

	merged []area
}

// FromLeft reports whether a cell is merged with the one to its left.
func (r Row) FromLeft(column int) bool {
	return slices.ContainsFunc(r.merged, func(a area) bool { return a.left < column && column <= a.right })
}

// FromAbove reports whether a cell is merged with the one above it.
func (r Row) FromAbove(column int) bool {
	return slices.ContainsFunc(r.merged, func(a area) bool { return a.top < r.Number && a.left <= column && column <= a.right })
}

// Cell returns the cell in a column, or "" if the row does not reach it.
func (r Row) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Excel has two systems of dates. The usual one starts two days before 1900,
// which makes up for its belief in a 29 February of that year.
var (
	epoch1900 = time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	epoch1904 = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
)

// tidy trims the cells, and drops the empty ones at the end.
func tidy(cells []string) []string {
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(strings.Trim(cell, "\uFEFF\u200B"))
	}
	for i, cell := range slices.Backward(cells) {
		if cell != "" {
			return cells[:i+1]
		}
	}
	return nil
}
