package patientflags

import (
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A patientReader finds the one patient whom a body is about.
type patientReader struct {
	*translation
	// bundled are the Patients of a Bundle, by each name that they have there.
	bundled map[string]*schemas.Element
	// named are all the valid numbers in the body. They must be the same.
	named []nhs.Number
	// subjects are those of the Bundle's Patients that some resource names as its
	// subject.
	subjects []*schemas.Element
}

// readSubject takes the number from the identifier, from a Patient that comes
// with the resource, and from the end of the reference.
func (p *patientReader) readSubject(resource *schemas.Element) {
	subject := resource.Get("subject")
	if subject == nil {
		return // the profile's check reports that
	}
	found := false
	if identifier := subject.Get("identifier"); identifier != nil {
		found = true
		if identifier.Text("system") == nhs.NumberSystem {
			p.readNumber(identifier, identifier.Text("value"))
		} else {
			p.refuse(BadSubject, identifier, "must have the system %s", nhs.NumberSystem)
		}
	}

	reference := subject.Get("reference")
	if contained := resource.Contained(reference.Value()); contained.Type() == "Patient" {
		found = p.readPatient(contained) || found
	}
	if bundled := p.bundled[reference.Value()]; bundled != nil {
		p.subjects = append(p.subjects, bundled)
		found = found || nhs.IdentifierIn(bundled, nhs.NumberSystem) != ""
	}
	switch ref, ok := schemas.ParseRef(reference.Value()); {
	case ok && ref.Type != "Patient":
		p.refuse(BadSubject, reference, "must refer to a Patient, not to %s", schemas.Quote(ref.Type))
	case ok && len(ref.ID) == 10 && strings.Trim(ref.ID, "0123456789") == "":
		p.readNumber(reference, ref.ID)
	case !found:
		p.refuse(BadSubject, subject, "gives no NHS number: send it as the identifier, as the reference Patient/{number}, or in a Patient in the Bundle")
	}
}

// isPatient reports whether a reference names the patient's own entry in the
// Bundle. A Patient with no NHS number could be someone else, unless it is a subject.
func (p *patientReader) isPatient(reference string) bool {
	bundled := p.bundled[reference]
	return nhs.IdentifierIn(bundled, nhs.NumberSystem) != "" || slices.Contains(p.subjects, bundled)
}

// readPatient reports whether a Patient has an NHS number.
func (p *patientReader) readPatient(patient *schemas.Element) (found bool) {
	for _, identifier := range patient.All("identifier") {
		if identifier.Text("system") == nhs.NumberSystem {
			p.readNumber(identifier, identifier.Text("value"))
			found = true
		}
	}
	return found
}

func (p *patientReader) readNumber(at *schemas.Element, text string) {
	number, err := nhs.ParseNumber(text)
	if err != nil {
		p.refuse(BadSubject, at, "is wrong: %v", err)
		return
	}
	p.note(at, number)
}

func (p *patientReader) note(at *schemas.Element, number nhs.Number) {
	if len(p.named) > 0 && number != p.named[0] {
		p.refuse(rules.NotAllowed, at, "names the patient %s, but the body also names %s: send each patient's changes separately", number, p.named[0])
	}
	p.named = append(p.named, number)
}
