package importer

import (
	"errors"
	"fmt"
	"slices"

	"raflag/internal/table"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A rowType is what a row holds. The column type says, or else the code.
type rowType string

const (
	untyped    rowType = ""
	adjustment rowType = "adjustment"
	impairment rowType = "impairment"
	underlying rowType = "underlying"
	consent    rowType = "consent"
	withdrawal rowType = "withdrawal"
	// No cell gives this one: it is any item that its [standing] leaves out.
	ended rowType = "ended"
)

// rowTypes are by their names as [plain] spells them.
var rowTypes = map[string]rowType{
	"":           untyped,
	"adjustment": adjustment, "reasonableadjustment": adjustment,
	"impairment": impairment,
	"underlying": underlying, "underlyingcondition": underlying,
	"consent":    consent,
	"withdrawal": withdrawal, "dissent": withdrawal,
}

// A rowItem is a row whose cells have all been understood.
type rowItem struct {
	Type    rowType
	Code    string `json:",omitzero"` // SNOMED CT's
	Concept string `json:",omitzero"` // STU3's code of an adjustment's category, or of an impairment
	Display string `json:",omitzero"`
	Note    string `json:",omitzero"`
	// Recorded is, for a withdrawal, when the patient dissented, if the row shows that.
	Recorded date    `json:",omitzero"`
	Evidence problem `json:",omitzero"` // what shows that it has ended, or is a withdrawal
}

// A rowReader reads the cells of one row, and notes each problem.
type rowReader struct {
	*sheetReader
	row      table.Row
	problems []problem
}

// entryOf returns nil for a row that stores nothing and holds nobody back.
func (s *sheetReader) entryOf(row table.Row) *entry {
	r := &rowReader{sheetReader: s, row: row}
	e := &entry{place: place{s.source, row.Number}}
	var err error
	e.Patient, err = parseNHSNumber(r.text(numberField), s.sheet.Exact)
	r.check(numberField, err)
	if e.Patient != "" {
		s.lastPatient = e.Patient
	}

	it := r.item()
	switch {
	case it == nil:
		return nil
	case it.Type == withdrawal && e.Patient == "" && s.lastPatient != "":
		// Reports often name a patient only on the first of their rows. Whose dissent
		// this is can only be inferred, so no later consent is allowed to overrule it.
		it.Evidence.Cause += ", and the row has no valid NHS number, so it is taken for that of the patient above"
		e.Patient, e.Row = s.lastPatient, &rowItem{Type: withdrawal, Evidence: it.Evidence}
	case len(r.problems) > 0:
		e.Problems = r.problems
	default:
		e.Row = it
	}
	return e
}

// item reads no more of a row than it needs, so that a flaw in a row that has
// ended, or is skipped, holds nobody back. It returns nil for a skipped row.
func (r *rowReader) item() *rowItem {
	kind, known := rowTypes[plain(r.text(typeField))]
	if !known {
		r.check(typeField, fmt.Errorf("%s is not adjustment, impairment, underlying or consent", schemas.Quote(r.text(typeField))))
	}
	code, _ := digitsIn(r.cell(r.row, codeField), r.sheet.Exact)
	if kind == untyped {
		kind = r.options.typeOf(code)
	}
	mark := r.mark()
	if dissent := r.dissent(kind, code, mark); dissent != nil {
		return dissent
	}

	switch {
	case r.isMisaligned() || r.hasLostCells() || !known:
		return &rowItem{}
	case mark.standing != mayHaveDissented && r.passesOver(kind, code):
		return nil
	case mark.standing == hasEnded:
		return &rowItem{Type: ended, Evidence: mark.evidence}
	case mark.standing != inForce:
		mark.evidence.Cause += ", which does not tell whether the row still applies: mend it, or rename the column if that is about something else"
		r.problems = append(r.problems, mark.evidence)
	case code == nhs.ConsentGiven && kind != consent:
		r.check(codeField, errors.New("the code means that consent was given: give the row the type consent"))
	}
	return r.read(kind)
}

// isMisaligned refuses a row of text that has more cells than the header. Most
// likely a note was cut at a comma, and the later cells have moved.
func (r *rowReader) isMisaligned() bool {
	if r.sheet.Exact || len(r.row.Cells) <= r.header.Width {
		return false
	}
	r.problems = []problem{{Cause: fmt.Sprintf(
		"the row has %d cells and the header %d: text that holds the separator needs quotation marks", len(r.row.Cells), r.header.Width)}}
	return true
}

// hasLostCells refuses a row with a formula that has no result, in a column that
// tells what the row is or whether it still applies.
func (r *rowReader) hasLostCells() bool {
	before := len(r.problems)
	for _, column := range r.spare {
		switch err := checkFormula(r.row.Cell(column.index)); {
		case err != nil && column.marker != noMarker:
			r.problems = append(r.problems, problem{column.header, err.Error()})
		case errors.Is(err, errUncalculated):
			r.tally(fmt.Sprintf("warning: formulas that were never calculated under %s, which is not used", schemas.Quote(column.header)))
		}
	}
	r.check(codeField, checkFormula(r.cell(r.row, codeField)))
	return len(r.problems) > before
}

func (r *rowReader) read(kind rowType) *rowItem {
	it := &rowItem{Type: kind, Display: r.text(displayField), Note: r.text(noteField)}
	if r.sheet.Exact && serialDate.MatchString(it.Note) {
		r.tally("warning: notes that are a number such as 44289, which may show as a date: if so, format the cell as text")
	}
	var err error
	it.Recorded, err = parseRecorded(r.text(recordedField), r.sheet.Epoch, r.options.Now)
	r.check(recordedField, err)
	if err != nil && monthFirst.MatchString(r.text(recordedField)) {
		r.tally("warning: dates with the month first, which were refused; any that could be either way were read day first")
	}
	code := r.text(codeField)
	switch kind {
	case impairment, underlying:
		r.readCondition(it, code)
	case consent:
		r.readConsent(it, code)
	default:
		r.readAdjustment(it, code)
	}
	return it
}

// check notes a column's first problem.
func (r *rowReader) check(f field, err error) {
	if err != nil && !slices.ContainsFunc(r.problems, func(p problem) bool { return p.Column == r.name(f) }) {
		r.problems = append(r.problems, problem{r.name(f), err.Error()})
	}
}

func (r *rowReader) text(f field) string {
	cell := r.cell(r.row, f)
	r.check(f, checkText(cell))
	return cell
}
