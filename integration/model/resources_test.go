package model_test

import (
	"cmp"
	"time"

	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// This file turns needs into FHIR, and FHIR back into needs.

type element = *schemas.Element

const listTagSystem = "urn:raflag:list"

var (
	bespokeCategory = synthetic.Code{Code: "011", Display: "Bespoke Reasonable adjustments"}
	starts          = map[start]string{longAgo: "2020-01-01", fresh: time.Now().AddDate(0, 0, 2).Format(time.DateOnly)}
)

func (n need) adjustment() synthetic.Adjustment {
	switch n.code {
	case easyRead.code:
		return synthetic.EasyRead
	case interpreter.code:
		return synthetic.Interpreter
	case declinedCode:
		return synthetic.Adjustment{Concept: synthetic.Code{Code: n.code, Display: "Consent declined"}, Category: synthetic.EasyRead.Category}
	}
	return synthetic.Adjustment{Concept: synthetic.Code{Code: n.code, Display: n.words}, Category: bespokeCategory}
}

func (n need) condition() synthetic.Code {
	if n.kind == underlying {
		return synthetic.Code{Code: n.code, Display: "Diabetes mellitus"}
	}
	pair, _ := nhs.Impairments.Find(n.code)
	return synthetic.Code{Code: n.code, Display: pair.Display}
}

func (n need) inSTU3(patient nhs.Number) element {
	if n.kind == adjustment {
		return synthetic.Flag(patient, n.adjustment(), n.note)
	}
	condition := synthetic.Condition(patient, n.condition(), n.note).Set("code.text", n.words)
	if n.kind == underlying {
		condition.Set("code.coding.system", nhs.SNOMED)
	}
	return condition
}

func (n need) inR4(patient nhs.Number) element {
	var notes []string
	if n.note != "" {
		notes = []string{n.note}
	}
	if n.kind == adjustment {
		return synthetic.R4Flag(patient, n.adjustment(), notes...)
	}
	condition := synthetic.R4Condition(patient, n.condition(), notes...).Set("code.text", n.words)
	if n.kind == underlying {
		condition.Get("code.coding").Set("system", nhs.SNOMED).Set("code", n.code).Set("display", n.condition().Display)
	}
	return condition
}

func (f patientFlag) inR4(patient nhs.Number) element {
	flag := synthetic.R4PatientFlag(patient).Set("period.start", starts[f.start])
	if f.given {
		flag.Get("code").Add("coding").Set("system", nhs.SNOMED).Set("code", nhs.ConsentGiven)
	}
	return flag
}

// needsIn returns what a Flag or a Condition of either release says: one need for
// each of its notes. The patient Flag says none.
func needsIn(resource element) (needs []need) {
	coding := resource.Get("code.coding")
	n := need{kind: adjustment, code: coding.Text("code")}
	switch pair, paired := nhs.Impairments.Find(n.code); {
	case resource.Type() != "Flag" && resource.Type() != "Condition", isPatientFlag(resource):
		return nil
	case resource.Type() == "Condition" && paired:
		n = need{kind: impairment, code: pair.STU3}
	case resource.Type() == "Condition":
		n.kind = underlying
	}
	if n.code == bespokeCode || n.code == otherCode {
		n.words = cmp.Or(resource.Text("code.text"), coding.Text("display"))
	}
	for _, note := range append(fhir.R4Notes(resource), fhir.Texts(resource.Extensions(nhs.AdjustmentNotes), "valueAnnotation.text")...) {
		needs = append(needs, n.noting(note))
	}
	if needs == nil {
		return []need{n}
	}
	return needs
}

func isPatientFlag(resource element) bool {
	return resource.Text("code.coding.system") == nhs.R4FlagKindSystem
}

func isActive(resource element) bool {
	return cmp.Or(resource.Text("status"), resource.Text("clinicalStatus.coding.code"), resource.Text("clinicalStatus")) == "active"
}

// removedFor returns a copy of a STU3 resource that is inactive for a reason.
func removedFor(resource element, why reason) element {
	removed := synthetic.Removal(resource, "As discussed.")
	if why == noReason {
		return removed.RemoveExtension(nhs.RemovalReason)
	}
	why.putIn(removed.Extension(nhs.RemovalReason).Extension("removalReason").Get("valueCodeableConcept"))
	return removed
}

// putIn rewrites the coded reason that the package synthetic gives.
func (r reason) putIn(concept element) {
	concept.Get("coding").Set("code", r.code).Set("display", r.code)
}

// recordRemoval returns the Parameters of $removerarecord.
func recordRemoval(patient nhs.Number, why reason) element {
	parameters := synthetic.RecordRemoval(patient, cmp.Or(why.text, "As discussed."))
	why.putIn(parameters.Get("parameter.part.valueCodeableConcept"))
	parameters.Get("parameter").RemoveFunc(func(part element) bool {
		switch part.Text("name") {
		case "removalReason":
			return why.code == ""
		case "supportingComment":
			return why == noReason
		}
		return false
	})
	return parameters
}
