package diary

import (
	"cmp"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// PatientIndex returns what finds an Appointment by its patient, who may be
// contained, identified or in the diary. It refuses a relative reference to a
// participant who is not known.
func PatientIndex(appointment *schemas.Element, known Known) (index rules.Index, err error) {
	for _, actor := range appointment.All("participant.actor") {
		contained := appointment.Contained(actor.Text("reference"))
		ref, named := Target(actor)
		// An absolute reference is to another server's resource, whatever its id.
		local := named && actor.Text("reference") == ref.String()
		switch {
		case local && known[ref] == nil:
			err = rules.RefuseAt(rules.BrokenReference, appointment.PathTo(actor), "names %s, which is not in the diary", ref)
		case local && ref.Type == "Patient":
			Link(&index, known[ref])
			err = Identify(&index, appointment, actor.All("identifier"))
		case contained.Type() == "Patient", contained == nil && (!named || ref.Type == "Patient"):
			err = Identify(&index, appointment, append(contained.All("identifier"), actor.All("identifier")...))
		}
		if err != nil {
			return index, err
		}
	}
	return index, nil
}

// Link ties an Appointment to one of the diary's Patients. It is by id, so
// that it survives a correction of the NHS number.
func Link(index *rules.Index, patient *rules.Item) {
	addTerm(index, rules.Term(ByPatient, patient.ID))
	index.Patient = cmp.Or(index.Patient, patient.Index.Patient)
}

// PatientsWith returns the Patients that have an NHS number.
func PatientsWith(source rules.Source, number nhs.Number) ([]*rules.Item, error) {
	return source.Find(rules.Find{Type: "Patient", Terms: []string{NumberTerm(number)}})
}

// NumberTerm returns the term that a patient's NHS number is found under.
func NumberTerm(number nhs.Number) string {
	return rules.Term(ByIdentifier, rules.Token{System: nhs.NumberSystem, Value: string(number)}.String())
}

// Identify adds identifiers, which are within root, to an index.
func Identify(index *rules.Index, root *schemas.Element, identifiers []*schemas.Element) error {
	for _, identifier := range identifiers {
		token := rules.IdentifierToken(identifier)
		if token.System == nhs.NumberSystem {
			number, err := nhs.ParseNumber(token.Value)
			if err != nil {
				return rules.RefuseAt(rules.BadNHSNumber, root.PathTo(identifier), "is wrong: %v", err)
			}
			if index.Patient != "" && index.Patient != string(number) {
				return rules.RefuseAt(rules.NotAllowed, root.PathTo(identifier), "is a second NHS number for one patient")
			}
			token.Value, index.Patient = string(number), string(number)
		}
		if token.Value != "" {
			addTerm(index, rules.Term(ByIdentifier, token.String()))
		}
	}
	return nil
}
