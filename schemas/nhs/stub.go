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

// IsStub reports whether a stored resource is a stub, which is what an erasure
// leaves. The security label alone does not show that, since a client may send
// it too, so the resource must also lack an element that its profile demands.
// For a Provenance the label is enough, because only the server stores that
// type.
func IsStub(resource *s.Element) bool {
	labelled := slices.ContainsFunc(resource.All("meta.security.code"), func(code *s.Element) bool { return code.Value() == Redacted })
	if !labelled || resource.Type() == "Provenance" {
		return labelled
	}
	demanded, known := neverInStub[resource.Type()]
	return known && resource.Get(demanded) == nil
}
