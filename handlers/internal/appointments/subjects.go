package appointments

import (
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/rules/booking"
	"raflag/rules/diary"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// owners puts what a call touched in the access log under the NHS numbers that
// its patients have now.
func owners(source rules.Source, items []*rules.Item) (patients []string, err error) {
	owners, err := diary.Owners(source, items)
	for _, numbers := range owners {
		for _, number := range numbers {
			patients = append(patients, string(number))
		}
	}
	return patients, err
}

// noteAsked notes the patients whom a request asked for, in its query or its body.
func noteAsked(c *rest.Call, source rules.Source, refused bool) {
	for _, value := range slices.Concat(c.Query["identifier"], c.Query[booking.PatientParameter]) {
		for _, token := range rules.ParseTokens(value) {
			if number, err := nhs.ParseNumber(token.Value); err == nil && (token.AnySystem || token.System == nhs.NumberSystem) {
				c.Touched.Patient(number)
			}
		}
	}
	// Only a refused write needs its body read. One that succeeds is logged under
	// the patient of the Appointment that it stored.
	if refused {
		noteMentions(c, source, c.Body.Sent())
	}
}

// noteMentions notes the patients of whom a body speaks. A failed read is left
// for the request's own reads to report.
func noteMentions(c *rest.Call, source rules.Source, sent *schemas.Element) {
	numbers, refs := diary.Mentions(sent)
	for _, number := range numbers {
		c.Touched.Patient(number)
	}
	patients, _ := source.Get(refs...)
	for _, patient := range patients {
		c.Touched.Patient(nhs.Number(patient.Index.Patient))
	}
}
