package adjustments

import (
	"slices"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// comparison overlooks what the server owns, what is only for display, and the
// spellings that differ between the published examples.
var comparison = schemas.Comparison{Skip: incidental, Canonical: canonical}

func incidental(e *schemas.Element) bool {
	switch e.Definition() {
	case "DomainResource.text", "Coding.display":
		return true
	case "DomainResource.contained":
		return e.Type() == "Provenance"
	case "DomainResource.extension":
		return e.Text("url") == nhs.ProvenanceLinks
	}
	return false
}

func canonical(e *schemas.Element) string {
	switch e.Definition() {
	case "Coding.system":
		return nhs.CanonicalSystem(e.Value())
	case "Coding.code":
		return nhs.CanonicalCode(e.Value())
	case "Reference.reference":
		if patient, err := nhs.NumberIn(e.Value()); err == nil {
			return patient.Reference()
		}
	}
	return e.Value()
}

// skipping returns the comparison with more elements left out.
func skipping(definitions ...string) schemas.Comparison {
	return schemas.Comparison{
		Skip:      func(e *schemas.Element) bool { return slices.Contains(definitions, e.Definition()) || incidental(e) },
		Canonical: canonical,
	}
}
