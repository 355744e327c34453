// Package sample has the synthetic patients and resources that tests of several
// packages send.
package sample

import (
	"sync/atomic"

	"raflag/integration/internal/fhir"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// FirstURN is the fullUrl of an entry of a Bundle.
const FirstURN = "urn:uuid:0a1b2c3d-0000-4000-8000-000000000001"

// SecondURN is that of another.
const SecondURN = "urn:uuid:0a1b2c3d-0000-4000-8000-000000000002"

// EasyReadCode is a query that matches [Flag].
const EasyReadCode = "code=http://snomed.info/sct|796161000000101"

var patients atomic.Int64

// AnyFlags is a search for tests that care only whether it is allowed.
const AnyFlags = "/Flag?patient=9990000018"

// NewPatient returns an NHS number that no other test has.
func NewPatient() nhs.Number { return nhs.SyntheticNumber(100 + int(patients.Add(1))) }

// Flag returns an adjustment with a note.
func Flag(patient nhs.Number) *schemas.Element {
	return synthetic.Flag(patient, synthetic.EasyRead, "A note.")
}

// Condition returns an impairment with no note.
func Condition(patient nhs.Number) *schemas.Element {
	return synthetic.Condition(patient, synthetic.Vision, "")
}

// WithEntry returns a copy of a List with one more entry.
func WithEntry(list *schemas.Element, reference string) *schemas.Element {
	return fhir.Edited(list, func(e *schemas.Element) {
		e.Add("entry").Set("date", "2020-01-01T00:00:00Z").Set("item.reference", reference)
	})
}

// Containing returns the List with one more contained Condition, and its entry.
func Containing(list *schemas.Element, id string, condition *schemas.Element) *schemas.Element {
	return WithEntry(list, "urn:uuid:"+id).Put("contained", condition.Set("id", id))
}

// R4Bundle is a patient Flag, an adjustment and an impairment, each with a note.
func R4Bundle(patient nhs.Number) *schemas.Element {
	return synthetic.R4Transaction(
		synthetic.R4PatientFlag(patient, "On the record."),
		synthetic.R4Flag(patient, synthetic.EasyRead, "Large type too."),
		synthetic.R4Condition(patient, synthetic.Hearing, "Two aids."))
}
