package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"

	"raflag/internal/table"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

var formulaError = regexp.MustCompile(`^(#(N/A|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!|#{3,})|Err:\d{3})$`)

var errUncalculated = errors.New("the cell's formula was never calculated: open the workbook in a spreadsheet, recalculate it and save it")

// checkFormula refuses a cell whose formula gave no value.
func checkFormula(cell string) error {
	switch {
	case cell == table.Uncalculated:
		return errUncalculated
	case formulaError.MatchString(cell):
		return fmt.Errorf("the cell holds the spreadsheet's error %s", cell)
	}
	return nil
}

// isNull reports whether a cell is what databases and data tools write for no
// value.
func isNull(cell string) bool {
	return strings.EqualFold(strings.Trim(cell, "()<>[]"), "null") || cell == `\N` || cell == "NaN" || cell == "NaT" || cell == "<NA>"
}

// checkText refuses a cell that has lost its content, or that FHIR cannot hold.
func checkText(cell string) error {
	if err := checkFormula(cell); err != nil {
		return err
	}
	for _, r := range cell {
		switch {
		case r == utf8.RuneError:
			return errors.New("the cell has a character that could not be decoded: save the file as UTF-8, or give --encoding")
		case unicode.IsControl(r) && !strings.ContainsRune("\t\n\r", r) || r == 0xFFFE || r == 0xFFFF:
			return fmt.Errorf("the cell holds the control character %U", r)
		}
	}
	return nil
}

var (
	withExponent = regexp.MustCompile(`^([1-9])(?:[.,](\d+))?[eE]\+?0*(\d\d?)$`)
	inThousands  = regexp.MustCompile(`^\d{1,3}([,.]\d{3})+$`)
	withPoint    = regexp.MustCompile(`^(\d+)[.,]0+$`)
	// A localCode is a Read code or a supplier's own, such as "XaE1." or "EMISNQ12".
	localCode = regexp.MustCompile(`^[0-9A-Za-z.^_-]{0,4}[A-Za-z][0-9A-Za-z.^_-]{0,30}$|^[0-9.]{4}\.$`)
)

// digitsIn returns the digits of a whole number, in any of the ways that
// spreadsheets and people write one, or "". It reports rounded if the number
// has an exponent that stands for digits which are not known, as in
// 1.08268E+15.
func digitsIn(cell string, exact bool) (digits string, rounded bool) {
	// A leading apostrophe and ="…" are both ways to make a spreadsheet keep digits.
	digits = strings.Trim(strings.Join(strings.Fields(width.Narrow.String(cell)), ""), `'="`)
	if isDigits(digits) {
		return digits, false
	}
	if m := withExponent.FindStringSubmatch(digits); m != nil {
		exponent, _ := strconv.Atoi(m[3])
		if zeros := exponent - len(m[2]); zeros >= 0 {
			return m[1] + m[2] + strings.Repeat("0", zeros), zeros > 0 && !exact
		}
	}
	if inThousands.MatchString(digits) {
		return strings.NewReplacer(",", "", ".", "").Replace(digits), false
	}
	if m := withPoint.FindStringSubmatch(digits); m != nil {
		return m[1], false
	}
	return "", false
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

func roundedError(cell string) error {
	return fmt.Errorf("%s has been rounded by a spreadsheet: take it from the source again, into a column that is formatted as text",
		schemas.Quote(cell))
}

func parseNHSNumber(cell string, exact bool) (nhs.Number, error) {
	switch digits, rounded := digitsIn(cell, exact); {
	case cell == "":
		return "", errors.New("the NHS number is missing")
	case rounded:
		return "", roundedError(cell)
	case len(digits) == 10:
		return nhs.ParseNumber(digits)
	}
	return nhs.ParseNumber(cell)
}

// parseSNOMED refuses an id that has been changed, and never mends one.
func parseSNOMED(cell string, exact bool) (string, error) {
	// A spreadsheet shows an exponent from the 12th digit, and keeps 15 of them.
	const shown, kept = 11, 15

	id, rounded := digitsIn(cell, exact)
	switch {
	case cell == "":
		return "", errors.New("the code is missing")
	case rounded:
		return "", roundedError(cell)
	case id == "":
		return "", nhs.CheckSNOMED(cell)
	case nhs.PublishedRounded(id):
		return id, nil
	}
	// The check digit is not enough, since one rounded id in ten passes it. But a
	// long concept id always has "10" just before its check digit, and rounding
	// off more than the last digit destroys that.
	if len(id) > shown && (strings.HasSuffix(id, "000") || len(id) > kept && strings.HasSuffix(id, "0") && !strings.HasSuffix(id, "100")) {
		return "", roundedError(cell)
	}
	if err := nhs.CheckSNOMED(id); err != nil {
		if len(id) > kept && len(id) <= 18 {
			err = fmt.Errorf("%w, as when a spreadsheet, which keeps 15 digits, has rounded it", err)
		}
		return "", err
	}
	return id, nil
}

// findConcept takes either release's code, or the name, with or without the
// examples in its brackets. A number may have lost its leading zeros.
func findConcept(concepts *nhs.Concepts, cell string) (nhs.Concept, bool) {
	if concept, found := concepts.Find(strings.ToLower(cell)); found {
		return concept, true
	}
	name := plain(cell)
	if digits, _ := digitsIn(cell, true); digits != "" {
		name = strings.TrimLeft(digits, "0")
	} else if isDigits(name) { // such as 1.0.1 or -1
		return nhs.Concept{}, false
	}
	concept, found := conceptNames[concepts][name]
	return concept, found
}

var conceptNames = map[*nhs.Concepts]map[string]nhs.Concept{
	nhs.AdjustmentCategories: namesOf(nhs.AdjustmentCategories),
	nhs.Impairments:          namesOf(nhs.Impairments),
}

func namesOf(concepts *nhs.Concepts) map[string]nhs.Concept {
	names := map[string]nhs.Concept{}
	for _, concept := range concepts.All {
		short, _, _ := strings.Cut(concept.Display, "(")
		for _, name := range []string{strings.TrimLeft(concept.STU3, "0"), concept.R4, concept.Display, short} {
			names[plain(name)] = concept
		}
	}
	return names
}
