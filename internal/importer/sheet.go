package importer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"raflag/internal/table"
	"raflag/schemas"
)

// titleRows is how many rows that are not blank may come above the header.
const titleRows = 50

var errNoHeader = errors.New("no header was found")

// readWorkbook reads each sheet that shows and has a header.
func (r reading) readWorkbook() error {
	var (
		names    []string
		noHeader error
		before   = len(r.sources)
	)
	uncalculated, err := table.ReadWorkbook(r.path, func(sheet table.Sheet) error {
		s := source{file: r.path, sheet: sheet.Name}
		names = append(names, sheet.Name)
		switch chosen := r.options.Sheet; {
		case chosen != "" && !strings.EqualFold(chosen, sheet.Name):
			return nil
		case chosen == "" && sheet.Hidden:
			r.remark(s, "passed over, as it is hidden; --sheet reads it")
			return nil
		}
		err := r.readSheet(sheet)
		if err != nil {
			err = fmt.Errorf("sheet %q: %w", sheet.Name, err)
		}
		if errors.Is(err, errNoHeader) {
			r.remark(s, "passed over, as it lacks the columns nhs_number and code")
			noHeader, err = errors.Join(noHeader, err), nil
		}
		return err
	})
	if uncalculated > 0 {
		r.remark(source{file: r.path}, "warning: formulas with no saved result, which were read as empty (save the file in a spreadsheet first): %d",
			uncalculated)
	}
	switch {
	case err != nil || len(r.sources) > before:
		return err
	case noHeader != nil:
		return noHeader
	}
	return fmt.Errorf("no sheet was read: give --sheet one of %q", names)
}

func (r reading) readSheet(sheet table.Sheet) error {
	var (
		s     *sheetReader
		above []table.Row
	)
	for row, err := range sheet.Rows {
		if err == nil {
			err = r.step()
		}
		switch {
		case err != nil:
		case s != nil:
			err = s.add(row)
		case r.headerScore(row) == isHeader:
			s, err = r.startSheet(sheet, row, len(above))
		case len(above) == titleRows:
			err = r.noHeader(above)
		default:
			above = append(above, row)
		}
		if err != nil {
			return err
		}
	}
	if s == nil {
		return r.noHeader(above)
	}
	s.finish()
	return nil
}

// noHeader says what the likeliest of some rows lacks. It quotes one only if
// that is surely a header, and so holds nothing of a patient.
func (r reading) noHeader(rows []table.Row) error {
	i := slices.IndexFunc(rows, func(row table.Row) bool { return r.headerScore(row) > 0 })
	if i < 0 {
		return fmt.Errorf(`%w: a table needs the columns nhs_number and code, which --column can name, as in --column code="Concept ID"`, errNoHeader)
	}
	missing := codeField
	if len(r.options.candidates(rows[i], codeField)) > 0 {
		missing = numberField
	}
	return fmt.Errorf("%w: row %d lacks the column %s: name it with --column %[3]s=HEADER (the row has %s)",
		errNoHeader, rows[i].Number, missing, schemas.Quote(strings.Join(rows[i].Cells, ", ")))
}

// A sheetReader reads the rows below a header.
type sheetReader struct {
	*Import
	layout
	sheet  table.Sheet
	source int
	filled map[int]bool // the columns with no header that hold something
	hidden int

	sheetStanding standing
}

func (r reading) startSheet(sheet table.Sheet, header table.Row, above int) (*sheetReader, error) {
	l, err := r.options.layoutOf(header)
	s := source{r.path, sheet.Name, l.name(codeField)}
	if above > 0 {
		r.remark(s, "the header is row %d, and what is above it was passed over", header.Number)
	}
	return &sheetReader{
		Import: r.Import, layout: l, sheet: sheet, source: r.addSource(s), filled: map[int]bool{}, sheetStanding: sheetStanding(sheet.Name),
	}, err
}

func (s *sheetReader) add(row table.Row) error {
	if slices.Equal(row.Cells, s.header.Cells) { // as when files are joined
		return nil
	}
	if row.Hidden {
		s.hidden++
	}
	e := s.entryOf(row)
	if !s.sheet.Exact && len(row.Cells) > s.header.Width {
		// Most likely a note was cut at a comma, and the later cells have moved.
		e.Row, e.Problems = nil, []problem{{Cause: fmt.Sprintf(
			"the row has %d cells and the header %d: text that holds the separator needs quotation marks", len(row.Cells), s.header.Width)}}
		return s.entries.Add(e)
	}
	for column, cell := range row.Cells {
		if cell != "" && s.header.Cell(column) == "" {
			s.filled[column] = true
		}
	}
	return s.entries.Add(e)
}

func (s *sheetReader) finish() {
	if unused := s.unused(s.filled); len(unused) > 0 {
		s.remark(s.sources[s.source], "columns not used: %s", strings.Join(unused, ", "))
	}
	if markers := s.spareHeaders(func(m marker) bool { return m != noMarker }); len(markers) > 0 {
		s.remark(s.sources[s.source], "columns used only to tell what has ended or been withdrawn: %s", strings.Join(markers, ", "))
	}
	if s.hidden > 0 {
		s.remark(s.sources[s.source], "hidden rows, which were read like the rest: %d", s.hidden)
	}
}
