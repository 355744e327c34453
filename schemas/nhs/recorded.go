package nhs

import "raflag/schemas"

// RecordedDate is raflag's own extension on a Provenance. Its valueDate is a
// year, a month or a day, which the instant in Provenance.recorded cannot hold.
const RecordedDate = "urn:raflag:recorded-date"

// RecordedOf returns when a stored Consent, Flag or Condition was first recorded,
// as a FHIR dateTime, or "" if it does not say. That is the earliest date that
// came with it from another system, or else the time of its creation here.
func RecordedOf(resource *schemas.Element) string {
	earliest := earliestIn(resource, resource.Extensions(SentProvenance))
	if earliest == nil {
		earliest = earliestIn(resource, resource.Extension(ProvenanceLinks).Extensions("created"))
	}
	if date := earliest.Extension(RecordedDate).Text("valueDate"); date != "" {
		return date
	}
	return earliest.Text("recorded")
}

// earliestIn returns the earliest contained Provenance that the links point at.
func earliestIn(resource *schemas.Element, links []*schemas.Element) (earliest *schemas.Element) {
	contained := resource.AllContained()
	for _, link := range links {
		provenance := contained[link.Text("valueReference.reference")]
		if provenance.Type() != "Provenance" {
			continue
		}
		if earliest == nil || provenance.Time("recorded").Before(earliest.Time("recorded")) {
			earliest = provenance
		}
	}
	return earliest
}
