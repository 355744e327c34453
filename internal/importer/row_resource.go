package importer

import (
	"cmp"

	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// rowItem makes the resource that a client of the API would send.
func (e *entry) rowItem(policy string) item {
	row := e.Row
	it := item{entry: e, recorded: row.Recorded}
	switch row.Type {
	case adjustment:
		it.resource = schemas.New("Flag").Set("status", "active").Set("subject.reference", e.Patient.Reference())
		setRecordCategory(it.resource)
		setCoding(it.resource.Ensure("code.coding"), nhs.SNOMED, row.Code, row.Display)
		category, _ := nhs.AdjustmentCategories.Find(row.Concept)
		setCoding(it.resource.AddExtension(nhs.AdjustmentCategory).Ensure("valueCodeableConcept.coding"),
			nhs.AdjustmentCategorySystem, category.STU3, category.Display)
		if row.Note != "" {
			it.resource.AddExtension(nhs.AdjustmentNotes).Set("valueAnnotation.text", row.Note)
		}
	case impairment, underlying:
		it.resource = row.condition().Set("subject.reference", e.Patient.Reference())
		if row.Type == underlying {
			it.kind = adjustments.Underlying
		}
	case consent:
		// Without a policy of its own, it gets that of the Consents that R4 makes.
		// Like those, it is then replaced by any later Consent that has details.
		it.resource = schemas.New("Consent").Set("status", "active").Set("patient.reference", e.Patient.Reference()).
			Set("policy.uri", cmp.Or(policy, nhs.PatientFlagPolicy))
		setRecordCategory(it.resource)
		setCoding(it.resource.Add("purpose"), nhs.ConsentPurposeSystem, "RACONSENT", "Reasonable Adjustments - Consent to record Reasonable Adjustments")
	}
	return it
}

func (row *rowItem) condition() *schemas.Element {
	condition := schemas.New("Condition").Set("clinicalStatus", "active").Set("note.text", row.Note)
	setCoding(condition.Ensure("category.coding"), nhs.ConditionCategorySystem, "issue", "Issue")
	concept, isConcept := nhs.Impairments.Find(row.Concept)
	if !isConcept {
		setCoding(condition.Ensure("code.coding"), nhs.SNOMED, row.Code, row.Display)
		return condition
	}
	setCoding(condition.Ensure("code.coding"), nhs.ConditionCodeSystem, concept.STU3, concept.Display)
	// The code system fixes the display, so the row's own words go beside it.
	if named, _ := findConcept(nhs.Impairments, row.Display); named != concept {
		condition.Set("code.text", row.Display)
	}
	return condition
}

func setRecordCategory(resource *schemas.Element) {
	setCoding(resource.Ensure("category.coding"), nhs.FlagCategorySystem, nhs.FlagCategory, "National Reasonable Adjustments Flag")
}

func setCoding(coding *schemas.Element, system, code, display string) {
	coding.Set("system", system).Set("code", code).Set("display", display)
}
