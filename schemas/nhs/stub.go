package nhs

import (
	"slices"

	s "raflag/schemas"
)

// The security label of a stub: what an erasure leaves of a version.
const (
	RedactedSystem = "http://hl7.org/fhir/v3/ObservationValue"
	Redacted       = "REDACTED"
)

// neverInStub names, for each type, an element that its profile demands and that
// a stub lacks.
var neverInStub = map[string]string{"Consent": "policy", "Flag": "category", "Condition": "category", "List": "entry"}

// IsStub reports whether a stored resource is all that an erasure has left of one.
// The label does not show that alone, since a client may send it too. Only the
// server stores a Provenance.
func IsStub(resource *s.Element) bool {
	labelled := slices.ContainsFunc(resource.All("meta.security.code"), func(code *s.Element) bool { return code.Value() == Redacted })
	if !labelled || resource.Type() == "Provenance" {
		return labelled
	}
	demanded, known := neverInStub[resource.Type()]
	return known && resource.Get(demanded) == nil
}
