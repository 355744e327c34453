package report

import (
	"cmp"
	"strings"

	"raflag/internal/codelists"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A sender can put any text in a code or an organisation's name. So each group here
// is a code from a list, or has the strict shape of one, and all else is [other].

func organisationGroup(organisation string) string {
	if nhs.IsODSCode(organisation) {
		return organisation
	}
	return other
}

func categoryGroup(flag *schemas.Element) string {
	coding := flag.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept.coding")
	if known, ok := nhs.AdjustmentCategories.Find(coding.Text("code")); ok && coding.Text("system") == nhs.AdjustmentCategorySystem {
		return known.STU3
	}
	return other
}

func isRecordNote(flag *schemas.Element) bool {
	return flag.Text("code.coding.system") == nhs.RecordNoteSystem && flag.Text("code.coding.code") == nhs.RecordNoteCode
}

// codeIn returns a resource's first code in a system, or "".
func codeIn(resource *schemas.Element, system string) string {
	for _, coding := range resource.All("code.coding") {
		if nhs.CanonicalSystem(coding.Text("system")) == system {
			return coding.Text("code")
		}
	}
	return ""
}

func conceptGroup(code, patient string) string {
	if nhs.IsConceptID(code) && !strings.Contains(code, patient) {
		return code
	}
	return other
}

// adjustmentGroup returns an adjustment's code, and whether a published list has it.
func adjustmentGroup(flag *schemas.Element, patient string, lists codelists.Lists) (code string, listed bool) {
	code = codeIn(flag, nhs.SNOMED)
	if _, listed := lists.Find(code); listed {
		return code, true
	}
	// The STU3 guide also has a few codes of its own, such as 007_001.
	for _, coding := range flag.All("code.coding") {
		if own := coding.Text("code"); nhs.IsGuideAdjustment(coding.Text("system"), own) {
			return own, true
		}
	}
	return conceptGroup(code, patient), false
}

func impairmentGroup(condition *schemas.Element, patient string) string {
	if known, ok := nhs.Impairments.Find(codeIn(condition, nhs.ConditionCodeSystem)); ok {
		return known.STU3
	}
	return conceptGroup(codeIn(condition, nhs.SNOMED), patient)
}

func reasonGroup(removed *schemas.Element) string {
	concept, _ := nhs.ReasonOf(removed)
	for _, code := range concept.All("coding.code") {
		if nhs.IsRemovalReason(code.Value()) {
			return code.Value()
		}
	}
	return cmp.Or(adjustments.Dissent(removed), noReason)
}

// gaveWay reports whether a resource is a Consent that ended only because a fuller
// one took its place.
func gaveWay(resource *schemas.Element) bool {
	_, comment := nhs.ReasonOf(resource)
	_, id, named := strings.Cut(comment, "Consent/")
	return named && resource.Type() == "Consent" && adjustments.Replaced(resource, schemas.New("Consent").Set("id", id))
}
