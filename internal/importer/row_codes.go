package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// countedCodes appear in GP systems' extracts beside the needs, but are only
// counted and never stored. Every record implies that the threshold is met, and
// a review in raflag must name its reviewer, which a row does not.
var countedCodes = map[string]string{
	"1326341000000105": "rows that say the Equality Act's threshold is met",
	"1833271000000103": "rows that say the adjustments were reviewed",
}

// typeOf tells a row's type from its code. Any other code leaves it untyped: it
// is then an adjustment if it is published, or is given a category.
func (o *Options) typeOf(code string) rowType {
	switch {
	case code == nhs.ConsentGiven:
		return consent
	case slices.Contains(o.Underlying, code):
		return underlying
	}
	return untyped
}

// checkUnderlying refuses what cannot be meant by --underlying.
func (o *Options) checkUnderlying() error {
	for _, code := range o.Underlying {
		if _, err := parseSNOMED(code, true); err != nil || !isDigits(code) {
			return fmt.Errorf("--underlying: %w", cmp.Or(err, nhs.CheckSNOMED(code)))
		}
		if code == nhs.ConsentGiven || code == nhs.ConsentDeclined || countedCodes[code] != "" {
			return fmt.Errorf("--underlying: %s is a code for consent, the threshold or a review, and no condition", code)
		}
	}
	return nil
}

// passesOver counts a row that is to store nothing, and reports whether it is one.
func (r *rowReader) passesOver(kind rowType, code string) bool {
	if what := countedCodes[code]; what != "" {
		r.tally("counted, and not stored: " + what)
		return true
	}
	if !r.options.SkipOtherCodes || kind != untyped || !r.hasOtherCode() {
		return false
	}
	r.skipped.add(cmp.Or(code, r.cell(r.row, codeField)), r.cell(r.row, displayField))
	return true
}

// hasOtherCode reports whether a row's code is surely not one that raflag keeps.
// One that is missing, rounded or mistyped could be, so it is never skipped.
func (r *rowReader) hasOtherCode() bool {
	cell := r.cell(r.row, codeField)
	_, hasCategory := findConcept(nhs.AdjustmentCategories, r.cell(r.row, categoryField))
	_, isImpairment := findConcept(nhs.Impairments, cell)
	if hasCategory || isImpairment {
		return false
	}
	id, err := parseSNOMED(cell, r.sheet.Exact)
	if err != nil {
		return localCode.MatchString(cell) && !withExponent.MatchString(cell)
	}
	_, listed := r.options.CodeLists.Find(id)
	return !listed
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
	entry, listed := r.options.CodeLists.Find(it.Code)
	it.Display = cmp.Or(it.Display, entry.Term)

	switch category := r.text(categoryField); {
	case category != "":
		concept, found := findConcept(nhs.AdjustmentCategories, category)
		if !found {
			r.check(categoryField, fmt.Errorf("%s is neither the code of a category, 001 to 011, nor its name", schemas.Quote(category)))
		} else if it.Code != "" && !listed {
			r.unlisted.add(it.Code, it.Display)
		}
		it.Concept = concept.STU3
	case it.Code == "":
	case entry.Category() == "":
		r.check(codeField, unlistedError(it))
	default:
		it.Concept = entry.Category()
		if len(entry.Categories) > 1 {
			r.tally(fmt.Sprintf("rows with the code %s, which is in the categories %s, and was given the first",
				it.Code, strings.Join(entry.Categories, " and ")))
		}
	}
	if it.Display == "" && it.Concept != "" {
		r.tally("warning: adjustments with no display, which clinicians will see as a bare code (--code-lists can supply it)")
	}
	it.Type = adjustment
}

// unlistedError refuses a code that is in no published list. It suggests giving
// a category only if the row says that it is an adjustment. Otherwise people
// might give every code one, and so store the likes of "Never smoked" as
// adjustments.
func unlistedError(it *rowItem) error {
	name := it.Code
	if it.Display != "" {
		name += " " + schemas.Quote(it.Display)
	}
	if it.Type == adjustment {
		return fmt.Errorf("%s is in no published list of adjustments: if it truly is one, give its category", name)
	}
	return fmt.Errorf("%s is in no published list of adjustments: keep it as a condition with --underlying %s, or leave it out with --other-codes skip",
		name, it.Code)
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
	it.Display = cmp.Or(it.Display, r.options.CodeLists[it.Code].Term)
	if it.Display == "" && it.Code != "" {
		r.check(displayField, errors.New("a condition with a SNOMED CT code needs a display"))
	}
}

// consenting is what the code of a consent may say, as [plain] spells it.
var consenting = []string{"", "raconsent", "consent", "consented", "consentgiven", "given", "active", "yes", "y", "true", nhs.ConsentGiven}

func (r *rowReader) readConsent(it *rowItem, code string) {
	if digits, _ := digitsIn(code, r.sheet.Exact); len(digits) > 1 {
		code = r.snomed(code)
	}
	switch {
	case !slices.Contains(consenting, plain(code)):
		r.check(codeField, fmt.Errorf("%s does not say that consent was given: leave it empty, or put yes or withdrawn", schemas.Quote(code)))
	case it.Note != "":
		r.tally("warning: notes on consents, which were left out since a Consent has no place for one")
	}
}
