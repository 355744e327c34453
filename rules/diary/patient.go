package diary

import (
	"cmp"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// PatientIndex returns what finds an Appointment by its patient, who may be
// contained, identified or in the diary. It refuses an Appointment that is for
// two patients, and a relative reference to a participant who is not known.
func PatientIndex(appointment *schemas.Element, known Known) (index rules.Index, err error) {
	var first *schemas.Element  // the first actor who is a patient
	linked := map[string]bool{} // the diary's Patients among the actors
	byReference := appointment.AllContained()
	for _, actor := range appointment.All("participant.actor") {
		own, isPatient, err := actorIndex(appointment, actor, byReference[actor.Text("reference")], known)
		if err != nil {
			return index, err
		}
		index.Terms = append(index.Terms, own.Terms...)
		for _, id := range own.Values(ByPatient) {
			linked[id] = true
		}
		if !isPatient {
			continue
		}
		if first == nil {
			first, index.Patient = actor, own.Patient
		}
		// If the actors have no NHS number, they count as the same patient only if
		// their references are equal.
		same := own.Patient == index.Patient && (own.Patient != "" || actor.Text("reference") == first.Text("reference"))
		if !same || len(linked) > 1 {
			return index, secondPatient(appointment, actor)
		}
	}
	for _, contained := range appointment.All("contained") {
		if number := numberOf(contained); contained.Type() == "Patient" && number != "" && index.Patient != "" && number != index.Patient {
			return index, secondPatient(appointment, contained)
		}
	}
	return withoutRepeats(index), nil
}

func secondPatient(appointment, at *schemas.Element) error {
	return rules.RefuseAt(rules.NotAllowed, appointment.PathTo(at), "is a second patient, and an Appointment is for one")
}

// numberOf returns a resource's NHS number, or "" if it has no valid one.
func numberOf(resource *schemas.Element) string {
	number, _ := nhs.ParseNumber(nhs.IdentifierIn(resource, nhs.NumberSystem))
	return string(number)
}

// actorIndex returns what one participant adds to an Appointment's index. The
// contained resource is the one that the actor names, if any.
func actorIndex(appointment, actor, contained *schemas.Element, known Known) (index rules.Index, isPatient bool, err error) {
	target, named := Target(actor)
	if ref, local := localTarget(actor); local && known[ref] == nil {
		return index, false, rules.RefuseAt(rules.BrokenReference, appointment.PathTo(actor), "names %s, which is not in the diary", ref)
	} else if local && ref.Type == "Patient" {
		Link(&index, known[ref])
	}
	if number, err := nhs.NumberIn(actor.Text("reference")); err == nil && number.Reference() == actor.Text("reference") {
		index = rules.Index{Patient: string(number), Terms: []string{NumberTerm(number)}}
	}

	isPatient = contained.Type() == "Patient" || target.Type == "Patient"
	if isPatient || contained == nil && !named {
		err = Identify(&index, appointment, append(contained.All("identifier"), actor.All("identifier")...))
	}
	return index, isPatient || index.Patient != "", err
}

// localTarget is [Target] for relative references only. An absolute one is to
// another server's resource, whatever its id.
func localTarget(reference *schemas.Element) (schemas.Ref, bool) {
	ref, named := Target(reference)
	unversioned, _, _ := strings.Cut(reference.Text("reference"), "/_history/")
	return ref, named && unversioned == ref.String()
}

// Link ties an Appointment to one of the diary's Patients. It is by id, so
// that it survives a correction of the NHS number.
func Link(index *rules.Index, patient *rules.Item) {
	index.Terms = append(index.Terms, rules.Term(ByPatient, patient.ID))
	*index = withoutRepeats(*index)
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
			index.Terms = append(index.Terms, rules.Term(ByIdentifier, token.String()))
		}
	}
	*index = withoutRepeats(*index)
	return nil
}
