package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Decline plans the record of a patient's dissent. It removes all that is active,
// and closes the record even if there was nothing to remove. The reason is free
// text, or one of the codes of a dissent, and may be empty.
func Decline(patient nhs.Number, reason string) rules.Plan {
	why := Reason{Code: patientDissent, Comment: reason}
	if slices.Contains(dissentCodes, reason) {
		why = Reason{Code: reason}
	}
	return dissent{reason: why.extension(nhs.RecordRemovalSystem)}.plan(patient)
}

// decline closes the record, and returns the Consent that says so. The reason must
// be a dissent.
func (r record) decline(reason *schemas.Element) (*rules.Item, error) {
	if err := r.checkReason("Consent", reason); err != nil {
		return nil, err
	}
	standing, err := r.standingDissent()
	if standing != nil || err != nil {
		return standing, err
	}
	consents := r.All("Consent", active)
	if err := r.removeAll(reason, wholeRecord); err != nil {
		return nil, err
	}
	if len(consents) > 0 {
		return consents[0], nil
	}
	return r.addDeclinedConsent(rules.Remove, reason), nil
}

// standingDissent returns the Consent that has already closed the record, in
// which case a further dissent need not be stored. Otherwise it returns nil. It
// also returns nil if another number has been moved into the record since:
// undoing that move looks for a later dissent, so the new one must be stored.
func (r record) standingDissent() (*rules.Item, error) {
	closure, err := Closed(r.Items())
	if closure == nil || closure.isErasure() {
		return nil, err
	}
	events, err := Events(r.Items())
	movedSince := func(e Event) bool { return e.Kind == MovedFrom && !e.Recorded.Before(closure.Time) }
	if err != nil || slices.ContainsFunc(events, movedSince) {
		return nil, err
	}
	removals, err := removalsIn(r.Items())
	for _, removed := range slices.Backward(removals) {
		if removed.Type == "Consent" && removed.ended.time.Equal(closure.Time) {
			return removed.Item, nil
		}
	}
	return nil, err
}

// addDeclinedConsent writes a Consent that is inactive from the start. It is no
// event, so any store can hold it, and earlier releases obey it too.
func (r record) addDeclinedConsent(a action, reason *schemas.Element) *rules.Item {
	consent := schemas.New("Consent").Set("id", r.NewID()).Set("patient.reference", r.patient.Reference()).Set("policy.uri", declinedPolicy)
	consent.Ensure("category.coding").Set("system", nhs.FlagCategorySystem).Set("code", nhs.FlagCategory)
	consent.Add("purpose").Set("system", nhs.ConsentPurposeSystem).Set("code", "RACONSENT").
		Set("display", "Reasonable Adjustments - Consent to record Reasonable Adjustments")
	r.stamp(consent, created)
	r.stamp(markRemoved(consent, reason), updated)
	return r.create(a, consent, Impairments)
}

// declinedPolicy is the policy of a Consent that records only a refusal. The
// profile requires every Consent to have a policy.
const declinedPolicy = "urn:raflag:policy:declined"
