package importer

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"raflag/internal/table"
	"raflag/schemas"
)

// A field is what a column holds.
type field string

const (
	numberField   field = "nhs_number"
	codeField     field = "code"
	displayField  field = "display"
	categoryField field = "category"
	noteField     field = "note"
	recordedField field = "recorded"
	typeField     field = "type"
)

var fields = []field{numberField, codeField, displayField, categoryField, noteField, recordedField, typeField}

// headers are what people call each column, beside its own name, as [plain]
// spells them.
var headers = map[field][]string{
	numberField: {"nhs", "nhsno", "nhsnum", "nhsnr", "patientnhsnumber", "patientnhsno"},
	codeField: {
		"snomed", "snomedct", "snomedcode", "snomedctcode", "snomedid", "snomedctid", "snomedconceptid", "snomedctconceptid",
		"sctid", "adjustmentcode",
	},
	displayField:  {"description", "term", "codeterm", "codedescription", "snomedterm", "snomedctterm", "snomeddescription", "displayname"},
	categoryField: {"categorycode", "categoryname", "adjustmentcategory"},
	noteField:     {"notes", "comment", "comments", "freetext", "adjustmentnote", "adjustmentnotes"},
	recordedField: {"date", "daterecorded", "recordeddate", "recordedon", "dateadded"},
	typeField:     {"itemtype", "recordtype", "rowtype"},
}

// reportHeaders are those of GP systems' reports. One counts only where a table
// has none of the usual [headers] for the field.
var reportHeaders = map[field][]string{
	codeField:    {"clinicalcode", "snomedconcept", "snomedctconcept", "snomedconceptcode", "eventcode"},
	displayField: {"clinicalterm", "clinicalcodeterm", "preferredterm", "conceptterm", "originalterm", "eventterm", "rubric"},
	noteField:    {"associatedtext", "associatedfreetext", "codetext", "eventtext", "eventnotes", "additionaltext", "additionalinformation"},
	recordedField: {
		"eventdate", "dateofevent", "effectivedate", "clinicaleffectivedate", "codedate", "entrydate", "dateofentry", "dateentered", "startdate",
	},
}

// plain returns a name's letters and digits, in lower case.
func plain(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(name))
}

// A layout is a table's header, and which column holds each field.
type layout struct {
	header  table.Row
	columns map[field]int
	spare   []spareColumn
}

// A spareColumn has a header, and holds no field.
type spareColumn struct {
	index  int
	header string
	marker marker
}

// candidates returns the columns of a header that could hold a field. If
// --column names one, only that name counts. Otherwise it looks for the field's
// own name, then for its usual headers, and last for those of GP systems'
// reports.
func (o *Options) candidates(header table.Row, f field) (columns []int) {
	ranks := [][]string{{plain(string(f))}, headers[f], reportHeaders[f]}
	given, isGiven := o.Columns[string(f)]
	if isGiven {
		ranks = [][]string{{plain(given)}}
	}
	for _, names := range ranks {
		for i, cell := range header.Cells {
			name := plain(cell)
			if name != "" && slices.Contains(names, name) && (isGiven || !o.claimed(name)) && !header.FromLeft(i) {
				columns = append(columns, i)
			}
		}
		if len(columns) > 0 {
			break
		}
	}
	return columns
}

// claimed reports whether --column gives a header to some field.
func (o *Options) claimed(name string) bool {
	for _, given := range o.Columns {
		if plain(given) == name {
			return true
		}
	}
	return false
}

// isHeader is the score of a row that has both the columns that a table needs.
const isHeader = 2

// headerScore counts which of those a row has.
func (r reading) headerScore(row table.Row) int {
	return min(1, len(r.options.candidates(row, numberField))) + min(1, len(r.options.candidates(row, codeField)))
}

func (o *Options) layoutOf(header table.Row) (layout, error) {
	l := layout{header: header, columns: map[field]int{}}
	if column := slices.Index(header.Cells, table.Uncalculated); column >= 0 {
		return l, fmt.Errorf("row %d, the header of column %d: %w", header.Number, column+1, errUncalculated)
	}
	for _, f := range fields {
		columns := o.candidates(header, f)
		switch given := o.Columns[string(f)]; {
		case len(columns) > 1 && plain(header.Cells[columns[0]]) == plain(header.Cells[columns[1]]):
			return l, fmt.Errorf("row %d: columns %d and %d share the header %s: rename the one that is not the column %s",
				header.Number, columns[0]+1, columns[1]+1, schemas.Quote(header.Cells[columns[0]]), f)
		case len(columns) > 1:
			return l, fmt.Errorf("row %d: both %s and %s could be the column %s: rename one, or choose with --column %[4]s=HEADER",
				header.Number, schemas.Quote(header.Cells[columns[0]]), schemas.Quote(header.Cells[columns[1]]), f)
		case len(columns) == 1:
			l.columns[f] = columns[0]
		case given != "":
			return l, fmt.Errorf("row %d has no header %q, which --column gives for %s", header.Number, given, f)
		}
	}
	used := slices.Collect(maps.Values(l.columns))
	for i, cell := range header.Cells {
		if cell != "" && !slices.Contains(used, i) {
			l.spare = append(l.spare, spareColumn{i, cell, markerOf(cell)})
		}
	}
	return l, nil
}

// cell is empty if the table lacks the field, or has a database's null there.
func (l layout) cell(row table.Row, f field) string {
	column, ok := l.columns[f]
	if !ok || isNull(row.Cell(column)) {
		return ""
	}
	return row.Cell(column)
}

// name returns a field's header, or its own name if the table lacks it.
func (l layout) name(f field) string {
	if header := l.cell(l.header, f); header != "" {
		return header
	}
	return string(f)
}

// unused returns the headers of the columns that count for nothing. One with no
// header is named only if it is filled, and goes by its place.
func (l layout) unused(filled map[int]bool) []string {
	names := l.spareHeaders(func(m marker) bool { return m == noMarker })
	for _, column := range slices.Sorted(maps.Keys(filled)) {
		names = append(names, fmt.Sprintf("column %d (no header)", column+1))
	}
	return names
}

func (l layout) spareHeaders(wanted func(marker) bool) (names []string) {
	for _, column := range l.spare {
		if wanted(column.marker) {
			names = append(names, schemas.Quote(column.header))
		}
	}
	return names
}
