// Package synthetic makes valid resources about patients who do not exist, for
// demonstrations, tests and benchmarks.
package synthetic

import (
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Code is a code and its display.
type Code struct{ Code, Display string }

func (c Code) in(parent *schemas.Element, path, system string) {
	parent.Ensure(path).Set("system", system).Set("code", c.Code).Set("display", c.Display)
}

// Impairments, from the NHS's code system.
var (
	Vision       = Code{"1", "Vision (for example blindness or partial sight)"}
	Hearing      = Code{"2", "Hearing (for example deafness or partial hearing)"}
	Learning     = Code{"5", "Learning or understanding or concentrating"}
	Memory       = Code{"6", "Memory"}
	MentalHealth = Code{"7", "Mental health"}
)

// An Adjustment is a SNOMED CT concept, and its category.
type Adjustment struct{ Concept, Category Code }

// Adjustments, from the NHS's value set.
var (
	EasyRead    = Adjustment{Code{"796161000000101", "Requires information in Easyread"}, Code{"004", "Requires specific information format"}}
	Interpreter = Adjustment{Code{"204331000000107", "British Sign Language interpreter needed"}, Code{"002", "Requires communication professional"}}
	TextMessage = Adjustment{Code{"936701000000103", "Requires contact by short message service text message"}, Code{"003", "Requires specific contact method"}}
)

var recordCategory = Code{nhs.FlagCategory, "National Reasonable Adjustments Flag"}

func claiming(p *schemas.Profile) *schemas.Element { return p.Claim(schemas.New(p.Type)) }

// Consent returns an active Consent.
func Consent(patient nhs.Number) *schemas.Element {
	consent := claiming(nhs.Consent).
		Set("status", "active").
		Set("patient.reference", patient.Reference()).
		Set("policy.uri", "https://example.org/policies/reasonable-adjustments")
	recordCategory.in(consent, "category.coding", nhs.FlagCategorySystem)
	Code{"RACONSENT", "Reasonable Adjustments - Consent to record Reasonable Adjustments"}.in(consent, "purpose", nhs.ConsentPurposeSystem)
	return consent
}

// Flag returns an active Flag, with a note unless that is empty.
func Flag(patient nhs.Number, a Adjustment, note string) *schemas.Element {
	flag := claiming(nhs.Flag).Set("status", "active").Set("subject.reference", patient.Reference())
	recordCategory.in(flag, "category.coding", nhs.FlagCategorySystem)
	a.Concept.in(flag, "code.coding", nhs.SNOMED)
	a.Category.in(flag.AddExtension(nhs.AdjustmentCategory), "valueCodeableConcept.coding", nhs.AdjustmentCategorySystem)
	if note != "" {
		flag.AddExtension(nhs.AdjustmentNotes).Set("valueAnnotation.text", note)
	}
	return flag
}

// Condition returns an active Condition, with a note unless that is empty.
func Condition(patient nhs.Number, impairment Code, note string) *schemas.Element {
	condition := claiming(nhs.Condition).Set("clinicalStatus", "active").Set("subject.reference", patient.Reference()).Set("note.text", note)
	Code{"issue", "Issue"}.in(condition, "category.coding", nhs.ConditionCategorySystem)
	impairment.in(condition, "code.coding", nhs.ConditionCodeSystem)
	return condition
}

// List returns a current List with an entry for each reference.
func List(patient nhs.Number, references ...string) *schemas.Element {
	list := claiming(nhs.List).
		Set("status", "current").Set("mode", "changes").Set("title", nhs.ListTitle).Set("subject.reference", patient.Reference())
	Code{nhs.ListCode, nhs.ListCodeDisplay}.in(list, "code.coding", nhs.SNOMED)
	for _, reference := range references {
		list.Add("entry").Set("deleted", "false").Set("item.reference", reference)
	}
	return list
}

// noLongerApplies is the reason "DoesntApply", by the type that it is given for.
var noLongerApplies = map[string]struct{ system, display string }{
	"Consent":   {nhs.RecordRemovalSystem, "The Reasonable Adjustment flag no longer applies to the patient"},
	"Flag":      {nhs.AdjustmentRemovalSystem, "The reasonable adjustment no longer applies to the patient"},
	"Condition": {nhs.ImpairmentRemovalSystem, "The impairment no longer applies to the patient"},
}

func addReason(parent *schemas.Element, resourceType string) {
	reason := noLongerApplies[resourceType]
	Code{"DoesntApply", reason.display}.in(parent, "valueCodeableConcept.coding", reason.system)
}

// Removal returns a copy of a Consent, Flag or Condition that is inactive
// because it no longer applies.
func Removal(resource *schemas.Element, comment string) *schemas.Element {
	removed := resource.Clone()
	status := "status"
	if removed.Type() == "Condition" {
		status = "clinicalStatus"
	}
	reason := removed.Set(status, "inactive").AddExtension(nhs.RemovalReason)
	addReason(reason.AddExtension("removalReason"), removed.Type())
	reason.AddExtension("supportingComment").Set("valueString", comment)
	return removed
}

// RecordRemoval returns the Parameters of $removerarecord.
func RecordRemoval(patient nhs.Number, comment string) *schemas.Element {
	parameters := schemas.New("Parameters")
	parameter := parameters.Add("parameter").Set("name", "removeRARecord")
	parameter.Add("part").Set("name", "nhsNumber").Set("valueString", string(patient))
	addReason(parameter.Add("part").Set("name", "removalReason"), "Consent")
	parameter.Add("part").Set("name", "supportingComment").Set("valueString", comment)
	return parameters
}
