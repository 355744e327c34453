package adjustments

import (
	"cmp"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// StandsIn reports whether a Consent was made for an R4 patient Flag, and so
// has no details of who consented to what.
func StandsIn(consent *schemas.Element) bool {
	return consent.Text("policy.uri") == nhs.PatientFlagPolicy
}

// Replaced reports whether a Consent gave its place to another.
func Replaced(old, by *schemas.Element) bool {
	_, comment := nhs.ReasonOf(old)
	return StandsIn(old) && comment == replacedBy(by.Ref())
}

// replacementOf returns the Consent among some resources that has replaced an
// old one, or nil.
func replacementOf(old *schemas.Element, items []*rules.Item) *rules.Item {
	if !StandsIn(old) {
		return nil
	}
	_, comment := nhs.ReasonOf(old)
	for _, it := range items {
		if it.Type == "Consent" && comment == replacedBy(it.Ref) {
			return it
		}
	}
	return nil
}

func replacedBy(consent schemas.Ref) string { return "Replaced by " + consent.String() }

// standIn returns the active Consent if it only stands in for an R4 patient
// Flag, and sent is a full Consent that can replace it. Otherwise it returns
// nil.
func (r record) standIn(sent *schemas.Element) *rules.Item {
	if sent.Type() != "Consent" || StandsIn(sent) {
		return nil
	}
	for _, it := range r.All("Consent", active) {
		if stored, err := it.Resource(); err == nil && StandsIn(stored) {
			return it
		}
	}
	return nil
}

// replace ends a Consent without ending the record, and adds another.
func (r record) replace(old *rules.Item, sent *schemas.Element) (*rules.Item, error) {
	it, err := r.add(sent, r.NewID(), Impairments)
	if err != nil {
		return nil, err
	}
	return it, r.deactivate(old, reasonFrom(nil, text(replacedBy(it.Ref))), oneItem)
}

func text(value string) *schemas.Element {
	if value == "" {
		return nil
	}
	e := schemas.New("string")
	e.SetValue(value)
	return e
}

// A Reason says why something is removed. Either part may be empty.
type Reason struct {
	Code    string // one of the guide's five, such as "DoesntApply"
	Comment string
}

func (reason Reason) extension(system string) *schemas.Element {
	var concept *schemas.Element
	if reason.Code != "" {
		concept = schemas.New("CodeableConcept").Set("coding.system", system).Set("coding.code", reason.Code)
		concept.Set("coding.display", reasonDisplay(system, reason.Code))
	}
	return reasonFrom(concept, text(reason.Comment))
}

// removalSystemOf returns the code system of the reasons for removing a resource, or
// the whole record if that is nil.
func removalSystemOf(it *rules.Item) string {
	switch {
	case it == nil || it.Type == "Consent":
		return nhs.RecordRemovalSystem
	case KindOf(it) == Underlying:
		return nhs.UnderlyingRemovalSystem
	case it.Type == "Condition":
		return nhs.ImpairmentRemovalSystem
	}
	return nhs.AdjustmentRemovalSystem
}

// RemoveItem removes an active Flag or Condition from a draft.
func RemoveItem(d *rules.Draft, it *rules.Item, why Reason) error {
	r := recordOf(d, it)
	reason := why.extension(removalSystemOf(it))
	_, err := stillActive(it)
	if err := cmp.Or(err, r.checkReason(it.Type, reason)); err != nil {
		return err
	}
	return r.remove(it, reason)
}

// RemoveAll removes all that is active from a draft of a patient's record.
func RemoveAll(d *rules.Draft, patient nhs.Number, why Reason) error {
	r := record{d, patient}
	reason := why.extension(nhs.RecordRemovalSystem)
	if err := r.checkReason("Consent", reason); err != nil {
		return err
	}
	return r.removeAll(reason, wholeRecord)
}

// RemoveAllBut is [RemoveAll] for an entry of an R4 Bundle, which may go on to
// add back what it removes. The resources in keep stay active. If there are
// any, the caller must make sure that the record has a Consent before it
// commits.
func RemoveAllBut(d *rules.Draft, patient nhs.Number, why Reason, keep map[*rules.Item]bool) error {
	r := record{d, patient}
	reason := why.extension(nhs.RecordRemovalSystem)
	how := wholeRecord
	if reason == nil {
		how = routine
	}
	if err := r.checkReason("Consent", reason); err != nil {
		return err
	}
	if len(keep) == 0 {
		return r.removeAll(reason, how)
	}
	for _, it := range r.Items() {
		if !isActive(it) || keep[it] {
			continue
		}
		if err := r.removeItem(it, reason, how); err != nil {
			return err
		}
	}
	return nil
}
