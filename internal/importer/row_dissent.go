package importer

import (
	"regexp"
	"strings"

	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// refusals are the short answers that a table has for "no" to consent. They need
// no word for consent beside them, since the column or the row's type gives that.
var refusals = regexp.MustCompile(`(?i)withdr[ae]w|withheld|declin|refus|revok|opt(ed)?.?out|inactive|not? (given|consent)|^(no|n|false)$`)

// isDissent reports whether a cell would be a dissent as the reason for a removal.
func isDissent(cell string) bool {
	return adjustments.Reason{Code: cell}.IsDissent() || adjustments.Reason{Comment: cell}.IsDissent()
}

// refusesConsent reads a cell that is about consent.
func refusesConsent(cell string) bool { return refusals.MatchString(cell) || isDissent(cell) }

// declinedCode matches the code for consent declined, also as a spreadsheet rounds
// it. No rounding of the code for consent given looks like that.
var declinedCode = regexp.MustCompile(`(^|\D)(` + nhs.ConsentDeclined + `|18537810000001[01]0|1853780000000000|1[.,]85378(1\d*)?[eE]\+?0?15)($|\D)`)

func holdsDeclinedCode(cell string) bool {
	if !strings.ContainsAny(cell, "7７") { // most cells are ruled out at once
		return false
	}
	digits, _ := digitsIn(cell, true)
	return declinedCode.MatchString(cell) || declinedCode.MatchString(digits)
}

// dissent returns the withdrawal that a row states, or nil. In doubt, it holds
// the patient back. A later consent can overrule a withdrawal that has a date.
// So the withdrawal is given one only if the row is about consent alone, and
// the date is that of the dissent.
func (r *rowReader) dissent(kind rowType, code string, mark mark) *rowItem {
	codeCell := r.cell(r.row, codeField)
	aboutConsent := kind == consent || kind == withdrawal || code == nhs.ConsentGiven
	byItself := code == nhs.ConsentDeclined || kind == withdrawal || kind == consent && refusesConsent(codeCell)

	it := &rowItem{Type: withdrawal}
	switch {
	case code == nhs.ConsentDeclined:
		it.Evidence = problem{r.name(codeField), "the code means that consent was declined"}
	case kind == withdrawal:
		it.Evidence = problem{r.name(typeField), "the type is " + schemas.Quote(r.cell(r.row, typeField))}
	case byItself:
		it.Evidence = says(r.name(codeField), codeCell)
	case mark.standing == dissented || mark.standing == hasEnded && aboutConsent:
		it.Evidence = mark.evidence
		if aboutConsent {
			it.Recorded = mark.when
		}
	}
	if byItself && mark.standing != dissented && !r.isMisaligned() {
		it.Recorded, _ = parseRecorded(r.cell(r.row, recordedField), r.sheet.Epoch, r.options.Now) // a wrong one leaves it undated
	}
	if mayMeanNever(it.Recorded) {
		it.Recorded = ""
	}
	if byItself {
		return it
	}
	if evidence, found := r.dissentInOtherCells(aboutConsent); found {
		return &rowItem{Type: withdrawal, Evidence: evidence}
	}
	if it.Evidence.Cause == "" {
		return nil
	}
	return it
}

// dissentInOtherCells looks in every column, even those that are not used.
func (r *rowReader) dissentInOtherCells(aboutConsent bool) (evidence problem, found bool) {
	for column, cell := range r.row.Cells {
		if holdsDeclinedCode(cell) {
			return problem{r.header.Cell(column), "the cell has the code for consent declined"}, true
		}
	}
	for _, f := range []field{displayField, noteField} {
		if cell := r.cell(r.row, f); aboutConsent && refusesConsent(cell) {
			return says(r.name(f), cell), true
		}
	}
	if term := r.cell(r.row, displayField); isDissentTerm(term, r.cell(r.row, codeField)) {
		return says(r.name(displayField), term), true
	}
	return problem{}, false
}

// isDissentTerm reports whether a term says that consent to this record was
// declined, whatever its code, which may be a supplier's own. Extracts also have
// codes for declining other things, so beside a code the term must name the record.
func isDissentTerm(term, code string) bool {
	return isDissent(term) && (code == "" || strings.Contains(plain(term), "reasonableadjust"))
}

func says(header, cell string) problem {
	return problem{header, "the cell says " + schemas.Quote(cell)}
}
