package importer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"raflag/internal/table"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// titleRows is how many rows that are not blank may come above the header.
const titleRows = 50

var errNoHeader = errors.New("no header was found")

// readWorkbook reads each sheet that shows and has a header. No other sheet can
// stop the import, even if it is damaged.
func (r reading) readWorkbook() error {
	var (
		names  []string
		unread error // why each sheet was passed over
		before = len(r.sources)
	)
	err := table.ReadWorkbook(r.path, func(sheet table.Sheet) error {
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
		damage, damaged := errors.AsType[damagedAboveHeader](err)
		switch {
		case err == nil:
			return nil
		case damaged:
			r.remark(s, "warning: passed over, as no header was found in what could be read: %v", damage)
		case errors.Is(err, errNoHeader):
			r.remark(s, "passed over, as it lacks the columns nhs_number and code")
		default:
			return fmt.Errorf("sheet %q: %w", sheet.Name, err)
		}
		unread = errors.Join(unread, fmt.Errorf("sheet %q: %w", sheet.Name, err))
		return nil
	})
	switch {
	case err != nil || len(r.sources) > before:
		return err
	case unread != nil:
		return unread
	}
	return fmt.Errorf("no sheet was read: give --sheet one of %q", names)
}

// A damagedAboveHeader is an error in reading a sheet that has shown no header.
type damagedAboveHeader struct{ error }

func (r reading) readSheet(sheet table.Sheet) error {
	var (
		s     *sheetReader
		above []table.Row
	)
	for row, err := range sheet.Rows {
		if err != nil && s == nil {
			return damagedAboveHeader{err}
		}
		if err == nil {
			err = r.step()
		}
		switch {
		case err != nil:
		case s != nil:
			err = s.add(row)
		case r.headerScore(row) == isHeader || r.headsWithdrawals(sheet, row):
			s = r.startSheet(sheet, row, len(above))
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
	return s.finish()
}

// noHeader returns the error for a table with no header, and says which column
// the likeliest row lacks. It quotes that row only if it has one of the
// required headers, so that no patient's data is quoted.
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
	lastPatient   nhs.Number // of the nearest row so far that names one
}

func (r reading) startSheet(sheet table.Sheet, header table.Row, above int) *sheetReader {
	s := source{file: r.path, sheet: sheet.Name}
	if above > 0 {
		r.remark(s, "the header is row %d, and what is above it was passed over", header.Number)
	}
	return &sheetReader{
		Import: r.Import, layout: layout{header: header}, sheet: sheet, source: r.addSource(s),
		filled: map[int]bool{}, sheetStanding: sheetStanding(sheet.Name),
	}
}

// endHeader finds the columns, once it is known how many rows the header has.
func (s *sheetReader) endHeader() (err error) {
	if s.columns != nil {
		return nil
	}
	s.layout, err = s.options.layoutOf(s.header)
	s.sources[s.source].codeColumn = s.name(codeField)
	return err
}

func (s *sheetReader) add(row table.Row) error {
	if s.extendHeader(row) {
		return nil
	}
	if err := s.endHeader(); err != nil {
		return err
	}
	if slices.Equal(row.Cells, s.header.Cells) { // as when files are joined
		return nil
	}
	if row.Hidden {
		s.hidden++
	}
	for column, cell := range row.Cells {
		if cell != "" && s.header.Cell(column) == "" && (s.sheet.Exact || column < s.header.Width) {
			s.filled[column] = true
		}
	}
	if e := s.entryOf(row); e != nil {
		return s.entries.Add(e)
	}
	return nil
}

func (s *sheetReader) finish() error {
	if err := s.endHeader(); err != nil {
		return err
	}
	source := s.sources[s.source]
	if unused := s.unused(s.filled); len(unused) > 0 {
		s.remark(source, "columns not used: %s", strings.Join(unused, ", "))
		s.remarkIfMissing(noteField, "notes")
		s.remarkIfMissing(recordedField, "dates")
	}
	if markers := s.spareHeaders(func(m marker) bool { return m != noMarker }); len(markers) > 0 {
		s.remark(source, "columns used only to tell what has ended or been withdrawn: %s", strings.Join(markers, ", "))
	}
	if s.hidden > 0 {
		s.remark(source, "hidden rows, which were read like the rest: %d", s.hidden)
	}
	return nil
}

func (s *sheetReader) remarkIfMissing(f field, what string) {
	if _, found := s.columns[f]; !found {
		s.remark(s.sources[s.source], "no column of %s was found: if one of those holds them, name it with --column %s=HEADER", what, f)
	}
}
