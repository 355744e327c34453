package adjustments

import (
	"cmp"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/rules/internal/disclose"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

var removalParameters = &schemas.Profile{Constraints: []schemas.Constraint{
	schemas.Require("parameter"),
	schemas.Single("parameter"),
	schemas.Each("parameter", operationName, schemas.Require("part"), schemas.Each("part",
		schemas.OneOf("name", "nhsNumber", "removalReason", "supportingComment"),
		schemas.Where("name", "nhsNumber", schemas.Require("valueString")),
		schemas.Where("name", "supportingComment", schemas.Require("valueString")),
		schemas.Where("name", "removalReason",
			schemas.Require("valueCodeableConcept"), schemas.Each("valueCodeableConcept", nhs.ReasonConcept)))),
}}

// operationName checks the name of $removerarecord's parameter. It also accepts
// the misspelling in the published OperationDefinition.
func operationName(parameter *schemas.Element) *schemas.Problem {
	name := parameter.Get("name")
	if !slices.Contains([]string{"removerarecord", "removererecord"}, strings.ToLower(name.Value())) {
		return schemas.Problemf(name, `must be "removeRARecord", not %s`, schemas.Quote(name.Value()))
	}
	return nil
}

// RemoveRecord plans $removerarecord. If-Match is optional, and is the
// Consent's.
func RemoveRecord(sent *schemas.Element, match rules.IfMatch) (rules.Plan, error) {
	patient, reason, err := readRemoval(sent)
	if err != nil {
		return rules.Plan{}, err
	}
	return rules.Plan{Record: RecordKey(patient), Rule: func(d *rules.Draft) (*rules.Item, error) {
		if err := forwardWithdrawal(d, reason); err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(Types, func(t string) bool { return slices.ContainsFunc(d.All(t, ""), Live) }) {
			return nil, rules.Refuse(rules.NotFound, "the patient has nothing active to remove")
		}
		r := record{d, patient}
		if err := cmp.Or(r.checkConsentVersion(match), r.checkReason("Consent", reason)); err != nil {
			return nil, err
		}
		return nil, r.removeAll(reason, wholeRecord)
	}}, nil
}

func (r record) checkConsentVersion(match rules.IfMatch) error {
	if !match.Sent {
		return nil
	}
	if consents := r.All("Consent", active); len(consents) > 0 {
		return disclose.CheckVersion(match, consents[0])
	}
	none := rules.Refuse(rules.Stale, "If-Match is checked against the active Consent, and the patient has none")
	return cmp.Or(match.Usable(), disclose.Revealing("Consent", none, disclose.Stale("Consent")))
}

func readRemoval(sent *schemas.Element) (patient nhs.Number, reason *schemas.Element, err error) {
	if err := rules.ExpectType(sent, "Parameters"); err != nil {
		return "", nil, err
	}
	if err := removalParameters.Check(sent); err != nil {
		return "", nil, err
	}
	parts := map[string]*schemas.Element{}
	for _, part := range sent.All("parameter.part") {
		name := part.Text("name")
		if parts[name] != nil {
			return "", nil, rules.RefuseAt(rules.Breach, sent.PathTo(part), "repeats the part %s", name)
		}
		parts[name] = part.Get("value[x]")
	}

	number, concept, comment := parts["nhsNumber"], parts["removalReason"], parts["supportingComment"]
	if number == nil {
		return "", nil, rules.RefuseAt(rules.Breach, "Parameters.parameter[0]", "needs a part named nhsNumber")
	}
	if patient, err = nhs.ParseNumber(number.Value()); err != nil {
		return "", nil, rules.RefuseAt(rules.BadNHSNumber, sent.PathTo(number), "is wrong: %v", err)
	}
	return patient, reasonFrom(concept, comment), nil
}

// reasonFrom returns the extension for a removal's reason, or nil if there is
// neither a concept nor a comment. Its shape depends on which of the two are
// given.
func reasonFrom(concept, comment *schemas.Element) *schemas.Element {
	reason := schemas.New("Extension").Set("url", nhs.RemovalReason)
	switch {
	case concept == nil && comment == nil:
		return nil
	case concept == nil:
		return reason.Set("url", nhs.RemovalComment).Put("valueString", comment)
	case comment == nil:
		return reason.Put("valueCodeableConcept", concept)
	}
	reason.AddExtension("removalReason").Put("valueCodeableConcept", concept)
	reason.AddExtension("supportingComment").Put("valueString", comment)
	return reason
}

// maxRemovalBytes is about the most that one commit of a removal writes. MongoDB
// refuses a transaction that is large for its cache, however often it is tried.
const maxRemovalBytes = 20 << 20

// removePart handles a record that is too large to remove in one commit. It
// removes some of the items, and returns [rules.ErrUnfinished]. It does nothing
// to a smaller record. The Consent is left until last, so that the same request
// can be run again until all is done.
func (r record) removePart(reason *schemas.Element, how extent) error {
	growth := sizeOf(reason) + removalRoom
	items := append(r.All("Flag", active), r.All("Condition", active)...)
	total := 0
	for _, it := range slices.Concat(items, r.All("Consent", active), r.All("List", current)) {
		total += len(it.JSON) + growth
	}
	if total <= maxRemovalBytes || len(items) == 0 {
		return nil
	}
	for room := maxRemovalBytes / 2; room > 0 && len(items) > 0; items = items[1:] {
		if err := r.removeItem(items[0], reason, how); err != nil {
			return err
		}
		room -= len(items[0].JSON) + growth
	}
	return rules.ErrUnfinished
}

// removeAll ends everything in the record, for one reason.
func (r record) removeAll(reason *schemas.Element, how extent) error {
	if err := r.removePart(reason, how); err != nil {
		return err
	}
	for _, resourceType := range Types {
		for _, it := range r.All(resourceType, active) {
			if err := r.deactivate(it, reason, how); err != nil {
				return err
			}
		}
	}
	for _, it := range r.All("List", current) {
		l, err := r.openList(it)
		if err != nil {
			return err
		}
		for _, e := range l.entries {
			if !e.deleted() {
				l.markDeleted(e, reason, sentProvenance{})
			}
		}
		l.resource.Set("status", retired)
		if _, err := l.save(retire); err != nil {
			return err
		}
	}
	return nil
}
