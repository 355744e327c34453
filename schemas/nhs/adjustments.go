package nhs

import (
	"slices"
	"strings"

	s "raflag/schemas"
)

// The profiles of the Reasonable Adjustments API. They accept the code systems
// of the 2018 guide as well as today's. Only a code in one of today's systems
// is checked against a list of codes.
var (
	Consent = &s.Profile{URL: definitions + "RARecord-Consent-1", Type: "Consent", Constraints: []s.Constraint{
		s.Understood,
		patientAt("patient"),
		s.Require("policy", "policy.uri", "purpose"),
		s.Single("policy", "purpose", "consentingParty"),
		s.Forbid("identifier", "period", "dateTime", "actor", "action", "organization", "source[x]", "policyRule",
			"securityLabel", "dataPeriod", "data", "except"),
		s.MayExtend(ProxyRole, codedExtension(ProxyRoleSystem)),
		s.MayExtend(BestInterestSummary,
			s.Forbid("value[x]"),
			s.MayExtend("createSummary", s.Require("valueAnnotation")),
			s.MayExtend("removeSummary", s.Require("valueAnnotation"))),
		removable,
		claimedProvenance,
	}}

	Flag = &s.Profile{URL: definitions + "RARecord-Flag-1", Type: "Flag", Constraints: []s.Constraint{
		s.Understood,
		patientAt("subject"),
		s.Require("category"),
		s.Each("category", coded(FlagCategorySystem, FlagCategory)),
		s.Forbid("identifier", "period", "encounter", "author"),
		s.MustExtend(AdjustmentCategory, codedExtension(AdjustmentCategorySystem)),
		s.MayExtend(AdjustmentNotes, s.Require("valueAnnotation")),
		removable,
		claimedProvenance,
	}}

	Condition = &s.Profile{URL: definitions + "CareConnect-RARecord-Condition-1", Type: "Condition", Constraints: []s.Constraint{
		s.Understood,
		patientAt("subject"),
		s.Require("clinicalStatus", "category.coding"),
		s.Each("category.coding",
			wholeCoding,
			s.OneOf("system", ConditionCategorySystem), s.OneOf("code", "issue"), s.OneOf("display", "Issue")),
		s.Each("code.coding", s.Where("system", SNOMED, s.Require("code", "display"), s.Forbid("version"))),
		s.Single("note"),
		s.Forbid("identifier", "verificationStatus", "severity", "bodySite", "context", "onset[x]", "abatement[x]",
			"assertedDate", "asserter", "stage", "evidence"),
		s.NoExtension(careConnect + "Extension-CareConnect-ConditionEpisode-1"),
		removable,
		claimedProvenance,
	}}

	List = &s.Profile{URL: definitions + "CareConnect-RARecord-List-1", Type: "List", Constraints: []s.Constraint{
		s.Understood,
		patientAt("subject"),
		s.OneOf("mode", "changes"),
		s.OneOf("title", ListTitle),
		s.Each("code", coded(SNOMED, ListCode), s.Each("coding", s.OneOf("code", ListCode))),
		s.Require("entry.item.reference"),
		s.Forbid("identifier", "encounter", "source", "orderedBy", "note", "entry.flag", "emptyReason"),
		s.NoExtension(careConnect+"Extension-CareConnect-ClinicalSetting-1", careConnect+"Extension-CareConnect-ListWarningCode-1"),
		s.Each("contained",
			s.OfType("Condition", Condition.Constraints...),
			s.OfType("Provenance", Provenance.Constraints...)),
	}}

	// Provenance may lack its activity, as published examples do. The rules
	// supply it.
	Provenance = &s.Profile{URL: definitions + "RARecord-Provenance-1", Type: "Provenance", Constraints: []s.Constraint{
		s.Each("agent",
			s.Require("whoReference", "onBehalfOfReference"),
			s.Single("role"),
			s.Forbid("relatedAgentType", "whoReference.identifier", "onBehalfOfReference.identifier")),
		s.Forbid("period", "policy", "location", "reason", "entity", "signature"),
	}}
)

const careConnect = "https://fhir.hl7.org.uk/STU3/StructureDefinition/"

var claimedProvenance = s.Each("contained", s.Where("meta.profile", Provenance.URL, Provenance.Constraints...))

var wholeCoding = s.Each("", s.Require("system", "code", "display"), s.Forbid("version", "userSelected"))

// removable allows a reason in either edition's shape: a flat concept, or a
// concept and a comment.
var removable = s.MayExtend(RemovalReason, func(reason *s.Element) *s.Problem {
	// The reason is copied to other resources, where a reference to one of this
	// resource's contained resources would point at nothing.
	if problem := s.SelfContained(reason); problem != nil {
		return problem
	}
	if reason.Get("value[x]") != nil {
		return reasonValue(reason)
	}
	return nestedReason(reason)
})

var (
	reasonValue  = s.Each("", s.Require("valueCodeableConcept"), s.Each("valueCodeableConcept", ReasonConcept))
	nestedReason = s.Each("",
		s.MustExtend("removalReason", reasonValue),
		s.MustExtend("supportingComment", s.Require("valueString")))
)

// ReasonConcept checks the concept that says why something was removed.
func ReasonConcept(concept *s.Element) *s.Problem {
	return codedIn(concept,
		[]string{RecordRemovalSystem, AdjustmentRemovalSystem, ImpairmentRemovalSystem, UnderlyingRemovalSystem, retiredRemovalSystem},
		removalReasons)
}

// ReasonOf returns the concept and the comment of a resource's removal reason,
// in whichever shape it was given. Only a Consent, Flag or Condition has one.
func ReasonOf(resource *s.Element) (concept *s.Element, comment string) {
	if !slices.Contains([]string{"Consent", "Flag", "Condition"}, resource.Type()) {
		return nil, ""
	}
	reason := resource.Extension(RemovalReason)
	if reason == nil {
		return nil, loneComment(resource)
	}
	if flat := reason.Get("valueCodeableConcept"); flat != nil {
		return flat, ""
	}
	return reason.Extension("removalReason").Get("valueCodeableConcept"), reason.Extension("supportingComment").Text("valueString")
}

// loneComment returns the comment of a removal that had no reason.
//
// The client that created the resource may have sent an extension with the same
// url, which must not be mistaken for it. A client's extensions are stored
// before the server's links to Provenance, so any comment before those links is
// ignored.
func loneComment(resource *s.Element) (comment string) {
	for _, e := range resource.All("extension") {
		switch e.Text("url") {
		case ProvenanceLinks:
			comment = ""
		case RemovalComment:
			comment = e.Text("valueString")
		}
	}
	return comment
}

func patientAt(name string) s.Constraint {
	return s.Each("", s.Require(name, name+".reference"), s.Forbid(name+".id", name+".identifier", name+".display"))
}

func codedExtension(system string) s.Constraint {
	const value = "valueCodeableConcept"
	return s.Each("", s.Require(value), s.Single(value+".coding"), s.Each(value, coded(system, guideCodes[system]...)))
}

// coded demands a concept that has one of the codes in the system, which FHIR
// calls a required binding. Any code from a system of the 2018 guide also
// passes.
func coded(system string, codes ...string) s.Constraint {
	return func(concept *s.Element) *s.Problem { return codedIn(concept, []string{system}, codes) }
}

func codedIn(concept *s.Element, systems, codes []string) *s.Problem {
	for _, coding := range concept.All("coding") {
		system, code := CanonicalSystem(coding.Text("system")), CanonicalCode(coding.Text("code"))
		switch {
		case slices.Contains(systems, system):
			if !slices.Contains(codes, code) {
				return s.Problemf(coding, "must have the code %s, not %s", strings.Join(codes, " or "), s.Quote(code))
			}
			return nil
		case strings.HasPrefix(system, earlySystems) && code != "":
			return nil
		}
	}
	return s.Problemf(concept, "needs a coding from %s", strings.Join(systems, " or "))
}
