package adjustments

import (
	"bytes"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// These names, and the shape of a stub, are part of the stored format.
const (
	dataAbsentReason = "http://hl7.org/fhir/StructureDefinition/data-absent-reason"
	// erasedPolicy is a stub Consent's policyRule. FHIR demands that or a policy.
	erasedPolicy = "urn:raflag:erased"
)

// Redact returns a version of one of a patient's resources as it must stand once
// some resources are erased, or nil if it stands so already. A version of an erased
// resource becomes a stub, and a List loses what it holds of an erased Condition.
//
// The result depends on nothing else, so an erasure can be finished or checked later.
func Redact(version *rules.Item, erased func(schemas.Ref) bool) (*rules.Item, error) {
	if !erased(version.Ref) && version.Type != "List" {
		return nil, nil
	}
	resource, err := version.Resource()
	if err != nil {
		return nil, err
	}
	index := version.Index
	if erased(version.Ref) {
		resource = stubOf(resource, nhs.Number(index.Patient))
		index = stubIndex(index)
	} else {
		resource = withoutErased(resource, erased)
	}
	if resource == nil {
		return nil, nil
	}
	json := resource.AppendJSON(nil)
	if bytes.Equal(json, version.JSON) && slices.Equal(index.Terms, version.Index.Terms) {
		return nil, nil
	}
	return &rules.Item{Ref: version.Ref, JSON: json, Index: index}, nil
}

// stubIndex keeps the terms that the rules go by: which List a resource belongs to,
// whether a removal took the whole record, and the dissents that an event carries.
func stubIndex(index rules.Index) rules.Index {
	index.Terms = slices.DeleteFunc(slices.Clone(index.Terms), func(term string) bool {
		isNamed := func(name string) bool { return strings.HasPrefix(term, rules.Term(name, "")) }
		return term != nhs.UnderlyingTerm && !isNamed(extentTerm) && !isNamed(erasedDissentTerm)
	})
	return index
}

// stubOf builds a stub from nothing, so that only what is named here can survive.
func stubOf(stored *schemas.Element, patient nhs.Number) *schemas.Element {
	stub := schemas.New(stored.Type()).Set("id", stored.ID()).
		Set("meta.versionId", stored.Text("meta.versionId")).Set("meta.lastUpdated", stored.Text("meta.lastUpdated")).
		Set("meta.security.system", nhs.RedactedSystem).Set("meta.security.code", nhs.Redacted)
	if stored.Type() == EventType {
		// An event's time, activity and agent can stay. The server wrote them, and
		// they say nothing about the patient.
		return stub.Set("target.reference", patient.Reference()).Set("recorded", stored.Text("recorded")).
			Put("activity", stored.Get("activity")).Put("agent", stored.Get("agent"))
	}

	status := rules.StatusElement(stored)
	stub.Set(status, stored.Text(status))
	switch stored.Type() {
	case "List":
		return stub.Set("subject.reference", patient.Reference()).Set("mode", "changes")
	case "Consent":
		stub.Set("patient.reference", patient.Reference()).Set("policyRule", erasedPolicy)
	case "Flag":
		mask(stub.Set("subject.reference", patient.Reference()).Add("code"))
	default:
		stub.Set("subject.reference", patient.Reference())
	}
	keepTime(stub, stored, created)
	keepTime(stub, stored, updated)
	if stored.Text(status) == inactive {
		keepDissent(stub, stored)
	}
	return stub
}

// mask fills an element that FHIR demands with the reason for its absence.
func mask(e *schemas.Element) { e.AddExtension(dataAbsentReason).Set("valueCode", "masked") }

// keepTime gives a stub a bare form of the server's Provenance for an activity. The
// rule for dissent puts removals in order by these. The id is not kept, because a
// move's copy has the same one, which would tie the two records together.
func keepTime(stub, stored *schemas.Element, a activity) {
	full := stored.Contained(linkOf(stored, a))
	if full == nil {
		return
	}
	bare := schemas.New("Provenance").Set("id", a.link).Set("target.reference", stub.Ref().String()).Set("recorded", full.Text("recorded"))
	bare.Put("extension", full.Extension(endingExtension))
	ensureActivity(bare, a)
	mask(bare.Ensure("agent.whoReference"))
	mask(bare.Ensure("agent.onBehalfOfReference"))
	link(stub.Put("contained", bare), bare, a)
}

// keepDissent gives a stub the code of the dissent that it was removed for, if any.
// A dissent that was given only in words gets a code in their place.
func keepDissent(stub, stored *schemas.Element) {
	system := nhs.RecordRemovalSystem
	concept, _ := nhs.ReasonOf(stored)
	switch own := concept.Text("coding.system"); own {
	case nhs.AdjustmentRemovalSystem, nhs.ImpairmentRemovalSystem, nhs.UnderlyingRemovalSystem:
		system = own
	}
	code := Dissent(stored)
	if code == "" {
		return
	}
	// There is no display, so that a stub's bytes never depend on published wording.
	bare := schemas.New("CodeableConcept").Set("coding.system", system).Set("coding.code", code)
	stub.Put("extension", reasonFrom(bare, nil))
}
