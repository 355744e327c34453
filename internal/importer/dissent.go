package importer

import (
	"slices"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// What counts as a dissent is for package adjustments to say. This file only asks
// whether the files hold one, and whether they show that consent came after it.

// weighRows splits a patient's rows into the items to store and the withdrawals
// that stand. A consent overrules a withdrawal only if both are dated, and the
// consent is certainly the later. So 2024 is not after March 2024, and noon on
// a day is not after that day.
func weighRows(rows []*entry) (items, withdrawals []*entry) {
	var dissents []*entry
	for _, e := range rows {
		if e.Row.Type == withdrawal {
			dissents = append(dissents, e)
		}
	}
	overrules := func(e, dissent *entry) bool {
		given, refused := e.Row.Recorded, dissent.Row.Recorded
		return e.Row.Type == consent && given != "" && refused != "" && given.span().First.After(refused.span().Last)
	}
	for _, dissent := range dissents {
		if !slices.ContainsFunc(rows, func(e *entry) bool { return overrules(e, dissent) }) {
			withdrawals = append(withdrawals, dissent)
		}
	}
	for _, e := range rows {
		// A consent from before a dissent is no longer the one in force.
		lapsed := e.Row.Type == consent && slices.ContainsFunc(dissents, func(dissent *entry) bool { return !overrules(e, dissent) })
		if e.Row.Type != withdrawal && (!lapsed || len(withdrawals) > 0) {
			items = append(items, e)
		}
	}
	return items, withdrawals
}

// withdrawalIn returns the resource that shows that a patient's FHIR record may
// not be imported, or nil. Give it the latest version of each resource,
// including those that have ended.
func withdrawalIn(resources []item) (*item, error) {
	var given, ended, inForce, removed []item
	for _, it := range resources {
		isConsent := it.resource.Type() == "Consent" || isPatientFlag(it.resource)
		switch status := status(it.resource); {
		case adjustments.EndedByMove(it.resource):
		case status == "active" && hasCode(it.resource, nhs.ConsentDeclined):
			return &it, nil
		case isConsent && status == "active":
			given = append(given, it)
		case isConsent && (status == "inactive" || status == "rejected"):
			ended = append(ended, it)
		case status == "inactive":
			removed = append(removed, it)
		case !slices.Contains(notInForce, status):
			inForce = append(inForce, it)
		}
	}

	// Other systems leave items active when consent ends. So if a Consent has
	// ended, the active resources are left out when asking whether the record is
	// closed.
	record, evidence := slices.Concat(ended, removed), lastOf(ended)
	if len(ended) == 0 {
		record, evidence = slices.Concat(removed, inForce, given), lastOf(removed)
	}
	closure, err := adjustments.Closed(asStored(record))
	switch {
	case err != nil:
		return nil, err
	case closure != nil && !slices.ContainsFunc(given, func(it item) bool { return it.givenAfter(closure.Time) }):
		return evidence, nil
	case len(ended) > 0 && len(given) == 0 && !movedInAfter(inForce, *evidence):
		// As in the store, items need a new Consent once there has been one.
		return evidence, nil
	}
	return nil, nil
}

// movedInAfter reports whether the items in force all came after a Consent ended,
// in a store such as raflag's. There they can only have come with a move from
// another NHS number, so that Consent was never about them.
func movedInAfter(inForce []item, consent item) bool {
	cameBefore := func(it item) bool { return !it.givenAfter(consent.updated()) }
	return consent.resource.Extension(nhs.ProvenanceLinks) != nil && len(inForce) > 0 && !slices.ContainsFunc(inForce, cameBefore)
}

// givenAfter reports whether an active Consent came after a dissent. The two
// can share a commit, and so a time. If the Consent has raflag's kind of
// Provenance, its server allows only one active Consent, so the one that is
// still active must have come second.
func (it item) givenAfter(dissent time.Time) bool {
	if dissent.IsZero() || isR4(it.resource) {
		return false
	}
	stamped := it.resource.Extension(nhs.ProvenanceLinks) != nil
	return it.updated().After(dissent) || stamped && it.updated().Equal(dissent)
}

func lastOf(items []item) *item {
	if len(items) == 0 {
		return nil
	}
	last := slices.MaxFunc(items, func(a, b item) int { return a.updated().Compare(b.updated()) })
	return &last
}

// asStored presents a file's STU3 resources to the rules as a record.
func asStored(resources []item) (record []*rules.Item) {
	if !slices.ContainsFunc(resources, func(it item) bool { return status(it.resource) != "active" }) {
		return nil // nothing has been removed, which is the usual case
	}
	for _, it := range resources {
		stored := &rules.Item{Ref: it.resource.Ref(), Time: it.updated(), Status: "active"}
		if slices.Contains(notInForce, status(it.resource)) {
			stored.Status, stored.JSON = "inactive", it.resource.AppendJSON(nil)
		}
		if !isR4(it.resource) {
			record = append(record, stored)
		}
	}
	return record
}

func hasCode(resource *schemas.Element, code string) bool {
	return slices.ContainsFunc(resource.All("code.coding.code"), func(e *schemas.Element) bool { return e.Value() == code })
}
