package patientflags

import (
	"slices"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	active = "active"

	flagDetail     = "http://hl7.org/fhir/StructureDefinition/flag-detail"
	dataAbsent     = "http://hl7.org/fhir/StructureDefinition/data-absent-reason"
	clinicalSystem = "http://terminology.hl7.org/CodeSystem/condition-clinical"

	// noCode stands in for a STU3 Condition's missing code, which R4 demands.
	noCode = "No code was recorded"
)

// recordKind is the one kind of flag that raflag holds.
var (
	recordKind  = nhs.Concept{STU3: nhs.FlagCategory, R4: "national-reasonable-adjustment-flag", Display: "National Reasonable Adjustment Flag"}
	recordKinds = &nhs.Concepts{STU3System: nhs.FlagCategorySystem, R4System: nhs.R4FlagKindSystem, All: []nhs.Concept{recordKind}}

	// otherKinds are held by the national service, and not here.
	otherKinds = []string{"female-genital-mutilation-flag", "child-protection-information-system-flag"}
)

// conditionCategories are R4's. STU3 has only the first.
var (
	issue               = nhs.Concept{STU3: "issue", R4: "issue", Display: "Issue"}
	conditionCategories = &nhs.Concepts{STU3System: nhs.ConditionCategorySystem, R4System: nhs.R4ConditionCategorySystem, All: []nhs.Concept{
		issue,
		{R4: "problem-list-item", Display: "Problem List Item"},
		{R4: "encounter-diagnosis", Display: "Encounter Diagnosis"},
		{R4: "presenting-complaint", Display: "Presenting Complaint"},
		{R4: "co-morbidity", Display: "Co-morbidity"},
	}}
)

// r4Systems are those in which an unknown code is refused.
var r4Systems = []*nhs.Concepts{recordKinds, nhs.AdjustmentCategories, nhs.Impairments, conditionCategories}

// bespoke is the category of an adjustment that is given in free text.
var bespoke, _ = nhs.AdjustmentCategories.Find("011")

func setCoding(coding *schemas.Element, system, code, display string) {
	coding.Set("system", system).Set("code", code).Set("display", display)
}

func newConcept(r schemas.Release, system, code, display string) *schemas.Element {
	concept := r.New("CodeableConcept")
	setCoding(concept.Add("coding"), system, code, display)
	return concept
}

// Concepts that never vary. Trees share them, so nothing may change them.
var (
	r4Kind   = newConcept(schemas.R4, nhs.R4FlagKindSystem, recordKind.R4, recordKind.Display)
	r4Issue  = newConcept(schemas.R4, nhs.R4ConditionCategorySystem, issue.R4, issue.Display)
	r4Active = newConcept(schemas.R4, clinicalSystem, active, "")
	r4NoCode = schemas.R4.New("CodeableConcept").Set("text", noCode)

	// r4Pairs are by the system and the code in STU3.
	r4Pairs = func() map[[2]string]*schemas.Element {
		pairs := map[[2]string]*schemas.Element{}
		for _, table := range []*nhs.Concepts{nhs.AdjustmentCategories, nhs.Impairments} {
			for _, c := range table.All {
				pairs[[2]string{table.STU3System, c.STU3}] = newConcept(schemas.R4, table.R4System, c.R4, c.Display)
			}
		}
		return pairs
	}()
)

// codingIn returns a concept's first coding in a system, or nil.
func codingIn(concept *schemas.Element, system string) *schemas.Element {
	for _, coding := range concept.All("coding") {
		if nhs.CanonicalSystem(coding.Text("system")) == system {
			return coding
		}
	}
	return nil
}

func hasCode(concept *schemas.Element, system, code string) bool {
	return slices.ContainsFunc(concept.All("coding"), func(coding *schemas.Element) bool {
		return coding.Text("code") == code && nhs.CanonicalSystem(coding.Text("system")) == system
	})
}

// conceptIn returns the first of the concepts with a coding in a system, or nil.
func conceptIn(concepts []*schemas.Element, system string) *schemas.Element {
	for _, concept := range concepts {
		if codingIn(concept, system) != nil {
			return concept
		}
	}
	return nil
}

// recode moves a concept's codings from one release's system to the other's,
// and reports whether any moved. A code with no pair stays as it is.
func recode(concept *schemas.Element, table *nhs.Concepts, to schemas.Release) (moved bool) {
	for _, coding := range concept.All("coding") {
		system := coding.Text("system")
		switch pair, found := table.Find(coding.Text("code")); {
		case !found:
		case to == schemas.R4 && system == table.STU3System:
			setCoding(coding, table.R4System, pair.R4, pair.Display)
			moved = true
		case to == schemas.STU3 && system == table.R4System:
			setCoding(coding, table.STU3System, pair.STU3, pair.Display)
			moved = true
		}
	}
	return moved
}

// respell gives a concept's codings the published spelling, in place of the
// older and the mistaken ones that the guide's examples use.
func respell(concept *schemas.Element) *schemas.Element {
	for _, coding := range concept.All("coding") {
		system := coding.Text("system")
		if system != nhs.SNOMED && nhs.CanonicalSystem(system) == nhs.SNOMED {
			coding.Set("system", nhs.SNOMED)
		}
		if table := tableOf(system); table != nil {
			if known, found := table.Find(coding.Text("code")); found {
				setCoding(coding, system, known.R4, known.Display)
			}
		}
	}
	return concept
}

func tableOf(r4System string) *nhs.Concepts {
	for _, table := range r4Systems {
		if table.R4System == r4System {
			return table
		}
	}
	return nil
}

// plain reports whether a concept says no more than one code, so that the other
// release's code can stand for it.
func plain(concept *schemas.Element) bool {
	codings := 0
	for e := range concept.Walk() {
		switch e.Name() {
		case "coding":
			codings++
		case "text", "version", "userSelected", "extension":
			return false
		}
	}
	return codings == 1
}

// extended reports whether an element is an extension, or has one at any depth.
func extended(tree *schemas.Element) bool {
	for e := range tree.Walk() {
		if e.Type() == "Extension" {
			return true
		}
	}
	return false
}
