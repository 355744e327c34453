// Package patientflags translates between the Patient Flags API (FHIR R4) and
// the STU3 records of package adjustments.
//
// Only STU3 is stored. [View] shows a record as R4, and a [Write] becomes STU3
// creates and removals in one commit.
//
// R4 merges where STU3 never edits, so merging is done in the view. A stored
// item has one note at most, each further note is stored as one more item, and
// R4 shows identical items as one. In the same way the patient Flag is the
// active Consent together with the Flags that hold notes on the record.
package patientflags

import "raflag/rules"

// Reasons to refuse that only this API has.
const (
	// BadSubject is a body with no valid NHS number.
	BadSubject rules.Reason = "bad-subject"
	// Unsupported is a status other than active, or another kind of flag.
	Unsupported rules.Reason = "unsupported-value"
)
