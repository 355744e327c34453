package synthetic

import (
	"raflag/schemas"
	"raflag/schemas/nhs"
)

var r4RecordKind = Code{"national-reasonable-adjustment-flag", "National Reasonable Adjustment Flag"}

// pairIn adds the R4 coding that pairs with a STU3 code.
func (c Code) pairIn(concept *schemas.Element, table *nhs.Concepts) {
	pair, _ := table.Find(c.Code)
	Code{pair.R4, pair.Display}.in(concept, "coding", table.R4System)
}

func r4Flag(patient nhs.Number, profile string, notes []string) *schemas.Element {
	flag := schemas.R4.New("Flag").Set("meta.profile", profile).Set("status", "active").Set("subject.reference", "Patient/"+string(patient))
	for _, note := range notes {
		flag.AddExtension(nhs.R4FlagNotes).Set("valueAnnotation.text", note)
	}
	return flag
}

// R4PatientFlag returns the patient Flag of the Patient Flags API.
func R4PatientFlag(patient nhs.Number, notes ...string) *schemas.Element {
	flag := r4Flag(patient, nhs.R4PatientFlag, notes)
	r4RecordKind.in(flag, "code.coding", nhs.R4FlagKindSystem)
	return flag
}

// R4Flag is [Flag] in the Patient Flags API.
func R4Flag(patient nhs.Number, a Adjustment, notes ...string) *schemas.Element {
	flag := r4Flag(patient, nhs.R4Adjustment, notes)
	r4RecordKind.in(flag.Add("category"), "coding", nhs.R4FlagKindSystem)
	a.Category.pairIn(flag.Add("category"), nhs.AdjustmentCategories)
	a.Concept.in(flag, "code.coding", nhs.SNOMED)
	return flag
}

// R4Condition is [Condition] in the Patient Flags API.
func R4Condition(patient nhs.Number, impairment Code, notes ...string) *schemas.Element {
	condition := schemas.R4.New("Condition").Set("meta.profile", nhs.R4Condition).Set("subject.reference", "Patient/"+string(patient))
	Code{Code: "active"}.in(condition, "clinicalStatus.coding", "http://terminology.hl7.org/CodeSystem/condition-clinical")
	r4RecordKind.in(condition.Add("category"), "coding", nhs.R4FlagKindSystem)
	Code{"issue", "Issue"}.in(condition.Add("category"), "coding", nhs.R4ConditionCategorySystem)
	impairment.pairIn(condition.Add("code"), nhs.Impairments)
	for _, note := range notes {
		condition.Add("note").Set("text", note)
	}
	return condition
}

// R4Transaction returns a Bundle that posts R4 resources.
func R4Transaction(resources ...*schemas.Element) *schemas.Element {
	bundle := schemas.R4.New("Bundle").Set("type", "transaction")
	for _, resource := range resources {
		bundle.Add("entry").Put("resource", resource).Set("request.method", "POST").Set("request.url", resource.Type())
	}
	return bundle
}
