package diary

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Owners returns, for each of the versions, the NHS numbers that its patient
// has now. These can differ from the number in the version's index, because a
// later load of the diary may have corrected it.
//
// A version has at most one number. The exception is an Appointment with
// several Patients, which earlier builds allowed to be stored.
func Owners(source rules.Source, versions []*rules.Item) (map[*rules.Item][]nhs.Number, error) {
	var refs []schemas.Ref
	for _, it := range versions {
		refs = append(refs, patientsOf(it)...)
	}
	patients, err := Read(source, refs...)
	if err != nil {
		return nil, err
	}
	owners := make(map[*rules.Item][]nhs.Number, len(versions))
	for _, it := range versions {
		for _, ref := range patientsOf(it) {
			if patient := patients[ref]; patient != nil && patient.Index.Patient != "" {
				owners[it] = append(owners[it], nhs.Number(patient.Index.Patient))
			}
		}
		// If the diary has no NHS number for the patient, use the one that was
		// given in the booking.
		given := nhs.Number(it.Index.Patient)
		if len(owners[it]) == 0 && it.Type == "Appointment" && slices.Contains(it.Index.Terms, NumberTerm(given)) {
			owners[it] = []nhs.Number{given}
		}
	}
	return owners, nil
}

// patientsOf returns the diary's Patients that a version is about.
func patientsOf(it *rules.Item) []schemas.Ref {
	if it.Type == "Patient" {
		return []schemas.Ref{it.Ref}
	}
	return Refs("Patient", it.Index.Values(ByPatient)...)
}

// AppointmentsOf returns the Appointments of the patient who has an NHS number
// now, in order of time.
func AppointmentsOf(source rules.Source, number nhs.Number) ([]*rules.Item, error) {
	patients, err := PatientsWith(source, number)
	if err != nil {
		return nil, err
	}
	terms := []string{NumberTerm(number)}
	for _, patient := range patients {
		terms = append(terms, rules.Term(ByPatient, patient.ID))
	}
	found, err := source.Find(rules.Find{Type: "Appointment", Terms: terms})
	if err != nil {
		return nil, err
	}
	owners, err := Owners(source, found)
	return slices.DeleteFunc(found, func(it *rules.Item) bool { return !slices.Contains(owners[it], number) }), err
}

// Mentions returns the patients that a request's body speaks of, valid or not:
// the NHS numbers in it, and the diary's Patients that it names or would replace.
func Mentions(sent *schemas.Element) (numbers []nhs.Number, patients []schemas.Ref) {
	for e := range sent.Walk() {
		switch e.Type() {
		case "Identifier":
			if number, err := nhs.ParseNumber(e.Text("value")); err == nil && e.Text("system") == nhs.NumberSystem {
				numbers = append(numbers, number)
			}
		case "Reference":
			if ref, local := localTarget(e); local && ref.Type == "Patient" {
				patients = append(patients, ref)
			}
		case "Patient":
			if e.Name() == "resource" { // an entry of a Bundle
				patients = append(patients, e.Ref())
			}
		}
	}
	return numbers, patients
}
