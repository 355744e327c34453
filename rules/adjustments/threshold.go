package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	thresholdCode    = "1326341000000105"
	thresholdDisplay = "Impairment with substantial and long term adverse effect on normal day to day activity (Equality Act 2010)"
)

// Threshold returns the List that says a patient meets the Equality Act's
// threshold. Every record must have one and no route writes it, so it is
// derived from the active Consent, whose id and version it shares.
func Threshold(consent *rules.Item) (*schemas.Element, error) {
	stored, err := consent.Resource()
	if err != nil {
		return nil, err
	}
	r := recordOf(&rules.Draft{Now: consent.Time}, consent)
	l := r.newList(schemas.New("List").Set("id", consent.ID).Set("date", r.Timestamp()), Impairments)

	l.contain(thresholdCondition().Set("subject.reference", r.patient.Reference()), nil)

	stamp := stored.Extension(nhs.ProvenanceLinks).Extension(created.link).Text("valueReference.reference")
	if provenance := stored.Contained(stamp); provenance != nil {
		l.contain(provenance.Clone().Set("target.reference", "#threshold"), nil)
	}
	return nhs.List.Claim(l.resource).
		Set("meta.versionId", stored.Text("meta.versionId")).
		Set("meta.lastUpdated", stored.Text("meta.lastUpdated")), nil
}

// Thresholds returns those of the Consents whose threshold List the search
// selects. The codes that count are those of the List's one Condition.
func (s Search) Thresholds(consents []*rules.Item) ([]*rules.Item, error) {
	matches := s.wants(codesOf(thresholdCondition()))
	return slices.DeleteFunc(consents, func(it *rules.Item) bool { return !matches || !s.live || !Live(it) }), nil
}

func thresholdCondition() *schemas.Element {
	condition := nhs.Condition.Claim(schemas.New("Condition")).Set("id", "threshold").Set("clinicalStatus", active)
	condition.Ensure("category.coding").Set("system", nhs.ConditionCategorySystem).Set("code", "issue").Set("display", "Issue")
	condition.Ensure("code.coding").Set("system", nhs.SNOMED).Set("code", thresholdCode).Set("display", thresholdDisplay)
	return condition
}
