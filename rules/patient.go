package rules

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"raflag/schemas"
	"raflag/schemas/nhs"
)

// MaxPatients is how many patients one search may name.
const MaxPatients = 1000

// PatientParameters are the names under which clients give a search's patients.
var PatientParameters = []string{
	"patient", "patient.identifier", "patient:identifier", "patient:Patient", "patient:Patient.identifier",
	"subject", "subject.identifier", "subject:identifier", "subject:Patient", "subject:Patient.identifier",
}

// Patients returns, sorted and once each, the NHS numbers that a search names.
// Each may be bare, a reference or an identifier. Beside an error, it returns
// those that it could read.
func Patients(query url.Values) (patients []nhs.Number, err error) {
	for _, name := range PatientParameters {
		for _, value := range query[name] {
			listed, err := parsePatients(name, value)
			if err == nil && patients != nil && !slices.Equal(listed, patients) {
				// FHIR requires a result to match every repeat of a parameter, so two
				// different patients would silently find nothing.
				err = Refuse(BadParameter, "the parameter %s may be given only once, under one name: separate several patients with commas", name)
			}
			if err != nil {
				return append(patients, listed...), err
			}
			patients = listed
		}
	}
	return patients, nil
}

// Patient is [Patients] for a request about one patient. It returns "" if the
// request names none.
func Patient(query url.Values) (nhs.Number, error) {
	switch patients, err := Patients(query); {
	case err != nil || len(patients) == 0:
		return "", err
	case len(patients) > 1:
		return "", Refuse(BadParameter, "this request takes one patient, not %d", len(patients))
	default:
		return patients[0], nil
	}
}

func parsePatients(name, value string) (patients []nhs.Number, err error) {
	if value == "" {
		return nil, Refuse(BadParameter, "the parameter %s has no value", name)
	}
	listed := strings.Count(value, ",") + 1
	if listed > MaxPatients {
		return nil, Refuse(BadParameter, "the parameter %s lists %d patients, which is over the limit of %d", name, listed, MaxPatients)
	}
	for i, text := range strings.Split(value, ",") {
		switch patient, wrong := parsePatient(text); {
		case wrong == nil:
			patients = append(patients, patient)
		case err != nil:
		case listed == 1:
			err = Refuse(BadNHSNumber, "the parameter %s is wrong: %v", name, wrong)
		default:
			err = Refuse(BadNHSNumber, "the parameter %s is wrong at item %d: %v", name, i+1, wrong)
		}
	}
	slices.Sort(patients)
	return slices.Compact(patients), err
}

func parsePatient(text string) (nhs.Number, error) {
	text = strings.TrimPrefix(strings.TrimSpace(text), nhs.NumberSystem+"|")
	if system, _, found := strings.Cut(text, "|"); found {
		return "", fmt.Errorf("an NHS number's system is %s, not %s", nhs.NumberSystem, schemas.Quote(system))
	}
	if strings.Contains(text, "/") {
		return nhs.NumberIn(text)
	}
	return nhs.ParseNumber(text)
}
