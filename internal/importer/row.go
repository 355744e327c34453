package importer

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"raflag/internal/table"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A rowType is a value of the column type.
type rowType string

const (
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
	"": adjustment, "adjustment": adjustment, "reasonableadjustment": adjustment,
	"impairment": impairment,
	"underlying": underlying, "underlyingcondition": underlying,
	"consent":    consent,
	"withdrawal": withdrawal, "dissent": withdrawal,
}

// A rowItem is a row whose cells have all been understood.
type rowItem struct {
	Type     rowType
	Code     string    `json:",omitzero"` // SNOMED CT's
	Concept  string    `json:",omitzero"` // STU3's code of an adjustment's category, or of an impairment
	Display  string    `json:",omitzero"`
	Note     string    `json:",omitzero"`
	Recorded time.Time `json:",omitzero"`
	Evidence problem   `json:",omitzero"` // what shows that it has ended, or is a withdrawal
}

// A rowReader reads the cells of one row, and notes each problem.
type rowReader struct {
	*sheetReader
	row      table.Row
	problems []problem
}

func (s *sheetReader) entryOf(row table.Row) *entry {
	r := &rowReader{sheetReader: s, row: row}
	e := &entry{place: place{s.source, row.Number}}
	var err error
	e.Patient, err = parseNHSNumber(r.text(numberField), s.sheet.Exact)
	r.check(numberField, err)

	it := r.item()
	if e.Problems = r.problems; len(e.Problems) == 0 {
		e.Row = it
	}
	return e
}

// item reads no more of a row that has ended, whose faults then cost nothing.
func (r *rowReader) item() *rowItem {
	kind, known := rowTypes[plain(r.text(typeField))]
	if !known {
		r.check(typeField, fmt.Errorf("%s is not adjustment, impairment, underlying or consent", schemas.Quote(r.text(typeField))))
	}
	code, _ := digitsIn(r.cell(r.row, codeField), r.sheet.Exact)
	switch standing, evidence := r.standing(); {
	case code == nhs.ConsentDeclined:
		return &rowItem{Type: withdrawal, Evidence: problem{r.name(codeField), "the code means that consent was declined"}}
	case standing == dissented || standing == hasEnded && (kind == consent || kind == withdrawal || code == nhs.ConsentGiven):
		return &rowItem{Type: withdrawal, Evidence: evidence}
	case standing == hasEnded:
		return &rowItem{Type: ended, Evidence: evidence}
	case standing == unclear:
		evidence.Cause += ", which does not tell whether the row still applies: mend it, or rename the column if that is about something else"
		r.problems = append(r.problems, evidence)
	case code == nhs.ConsentGiven && kind != consent && kind != withdrawal:
		r.check(codeField, errors.New("the code means that consent was given: give the row the type consent"))
	}
	return r.read(kind)
}

func (r *rowReader) read(kind rowType) *rowItem {
	it := &rowItem{Type: kind, Display: r.text(displayField), Note: r.text(noteField)}
	if r.sheet.Exact && serialDate.MatchString(it.Note) {
		r.tally("warning: notes that are a number such as 44289, which may show as a date: if so, format the cell as text")
	}
	var err error
	it.Recorded, err = parseDate(r.text(recordedField), r.sheet.Epoch, r.options.Now)
	if r.check(recordedField, err); err != nil && monthFirst.MatchString(r.text(recordedField)) {
		r.tally("warning: dates with the month first, which were refused; any that could be either way were read day first")
	}
	switch code := r.text(codeField); it.Type {
	case adjustment:
		r.readAdjustment(it, code)
	case impairment, underlying:
		r.readCondition(it, code)
	case consent:
		r.readConsent(it, code)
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

func (r *rowReader) snomed(cell string) string {
	id, err := parseSNOMED(cell, r.sheet.Exact)
	r.check(codeField, err)
	if nhs.PublishedRounded(id) {
		r.tally(fmt.Sprintf("warning: rows with the SNOMED id %s, which is rounded, but is so in NHS's own lists", id))
	}
	return id
}

func (r *rowReader) readAdjustment(it *rowItem, code string) {
	if _, named := findConcept(nhs.Impairments, code); named {
		r.check(codeField, fmt.Errorf("%s is not a SNOMED CT id: if it is an impairment, give the row the type impairment", schemas.Quote(code)))
	}
	it.Code = r.snomed(code)
	listed := r.options.CodeLists[it.Code]
	if it.Display = cmp.Or(it.Display, listed.display); it.Display == "" && it.Code != "" {
		r.tally("warning: adjustments with no display, which clinicians will see as a bare code (--code-lists can supply it)")
	}

	switch category := r.text(categoryField); {
	case category != "":
		concept, found := findConcept(nhs.AdjustmentCategories, category)
		if it.Concept = concept.STU3; !found {
			r.check(categoryField, fmt.Errorf("%s is neither the code of a category, 001 to 011, nor its name", schemas.Quote(category)))
		}
	case it.Code == "":
	case len(listed.categories) == 1:
		it.Concept = listed.categories[0]
	case len(listed.categories) > 1:
		r.check(categoryField, fmt.Errorf("the code %s is in the categories %s: give one in the column category",
			it.Code, strings.Join(listed.categories, " and ")))
	case r.options.CodeLists != nil:
		r.check(categoryField, fmt.Errorf("the code %s is in no category's code list: give one in the column category", it.Code))
	default:
		r.check(categoryField, errors.New("an adjustment needs a category: give it in the column category, or give --code-lists"))
	}
}

// readCondition takes a SNOMED id for an impairment too, as the guide does.
func (r *rowReader) readCondition(it *rowItem, code string) {
	if it.Type == impairment {
		if concept, found := findConcept(nhs.Impairments, code); found {
			it.Concept = concept.STU3
			return
		}
		if digits, _ := digitsIn(code, r.sheet.Exact); len(digits) < 6 {
			r.check(codeField, fmt.Errorf("%s is neither the code of an impairment, 1 to 10 or 12, nor its name", schemas.Quote(code)))
		}
	}
	it.Code = r.snomed(code)
	if it.Display = cmp.Or(it.Display, r.options.CodeLists[it.Code].display); it.Display == "" && it.Code != "" {
		r.check(displayField, errors.New("a condition with a SNOMED CT code needs a display"))
	}
}

var (
	// consenting is what the code of a consent may say, as [plain] spells it.
	consenting = []string{"", "raconsent", "consent", "consented", "consentgiven", "given", "active", "yes", "y", "true", nhs.ConsentGiven}
	dissenting = regexp.MustCompile(`(?i)withdr[ae]w|withheld|dissent|declin|refus|revok|opt(ed)?.?out|inactive|not? (given|consent)|^(no|n|false)$`)
)

// readConsent errs towards holding the patient back: a Consent must never be
// made from a row that says the opposite.
func (r *rowReader) readConsent(it *rowItem, code string) {
	if digits, _ := digitsIn(code, r.sheet.Exact); len(digits) > 1 {
		code = r.snomed(code)
	}
	switch {
	case slices.ContainsFunc([]string{code, it.Display, it.Note}, dissenting.MatchString):
		it.Type = withdrawal
	case !slices.Contains(consenting, plain(code)):
		r.check(codeField, fmt.Errorf("%s does not say that consent was given: leave it empty, or put yes or withdrawn", schemas.Quote(code)))
	case r.options.Policy == "":
		r.check(typeField, errors.New("a consent needs --policy URI, the policy that the patient agreed to"))
	case it.Note != "":
		r.tally("warning: notes on consents, which were left out since a Consent has no place for one")
	}
}
