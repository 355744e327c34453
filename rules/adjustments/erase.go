package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// redact is the action of the versions that an erasure's own commit writes.
const redact action = "redact"

// Erase writes an erasure's commit in a draft: its event, of the kind [Erased] or
// [ErasedItem], and a last version of each resource that it touches, so that
// followers overwrite their copy. It returns the event. The earlier versions are
// the caller's to rewrite, with [Redact].
func Erase(d *rules.Draft, patient nhs.Number, kind EventKind, reason string, erased func(schemas.Ref) bool) (*rules.Item, error) {
	r := record{d, patient}
	items := d.Items()
	removals, err := removalsIn(items)
	if err != nil {
		return nil, err
	}
	extents := map[*rules.Item]extent{}
	for _, removed := range removals {
		if removed.tookWholeRecord(items) {
			extents[removed.Item] = wholeRecord
		}
	}

	event := writeEvent(d, patient, kind)
	if kind == ErasedItem {
		dissented, err := dissentsToErase(items, erased)
		if err != nil {
			return nil, err
		}
		noteErasedDissents(event, dissented)
	}
	for _, it := range items {
		resource, err := it.Resource()
		switch {
		case err != nil:
			return nil, err
		case nhs.IsStub(resource):
		case erased(it.Ref):
			r.writeLastStub(it, resource, extents[it])
		case it.Type == "List":
			r.writeListWithout(it, resource, erased)
		}
	}
	resource, err := event.Resource()
	if err != nil {
		return nil, err
	}
	resource.AddExtension(noteExtension).Set("valueString", reason)
	return event, nil
}

// writeLastStub writes a stub as a resource's next version, and ends the
// resource if it is still live. how is [wholeRecord] if it was removed with the
// whole record, and otherwise empty.
func (r record) writeLastStub(it *rules.Item, resource *schemas.Element, how extent) {
	switch it.Status {
	case current:
		resource.Set("status", retired)
	case active:
		// An active resource can hold a removal reason only if its creator sent
		// one. It must not be taken for the reason for this ending.
		resource.RemoveExtension(nhs.RemovalReason).RemoveExtension(nhs.RemovalComment)
		r.stamp(markRemoved(resource, nil), updated)
	}
	index := stubIndex(it.Index)
	// Store the extent. Without one it is worked out from the removal's reason,
	// which the stub does not keep.
	if isItem(it.Type) && len(index.Values(extentTerm)) == 0 {
		if how == "" {
			how = oneItem
		}
		index.Terms = append(index.Terms, rules.Term(extentTerm, string(how)))
	}
	r.Write(string(redact), stubOf(resource, r.patient), index)
}

// writeListWithout gives a List its next version, if it has an erased Condition to
// mark deleted, or holds anything of one.
func (r record) writeListWithout(it *rules.Item, stored *schemas.Element, erased func(schemas.Ref) bool) {
	resource := withoutErased(stored, erased)
	if resource == nil {
		return
	}
	for _, e := range r.wrapList(resource, KindOf(it), 0).entries {
		if erased(conditionRef(e.condition)) && !e.deleted() {
			e.Set("deleted", "true").Set("date", r.Timestamp())
		}
	}
	if !slices.Equal(resource.AppendJSON(nil), it.JSON) {
		r.Write(string(redact), resource.Set("date", r.Timestamp()), it.Index)
	}
}

// Twins returns the other items of a record that are about the same need as a Flag
// or a Condition. Those that are one with it have to be erased with it:
//
//   - what R4 shows as one with it, or did until they were removed together;
//   - what a move ended, and its undoing gave back as this item.
//
// The others were recorded or removed apart from it, and are for a person to judge.
func Twins(items []*rules.Item, it *rules.Item) (one, apart []*rules.Item, err error) {
	resource, err := it.Resource()
	if err != nil || !isItem(it.Type) || nhs.IsStub(resource) {
		return nil, nil, err
	}
	need := needOf(resource, KindOf(it))
	for _, other := range items {
		if other.Type != it.Type || other.Ref == it.Ref {
			continue
		}
		theirs, err := other.Resource()
		if err != nil {
			return nil, nil, err
		}
		their := needOf(theirs, KindOf(other))
		if nhs.IsStub(theirs) || !need.Is(their) {
			continue
		}
		together := other.Status == it.Status && (isActive(it) || other.Time.Equal(it.Time))
		shownAsOne := together && !need.FreeText() && need.Key() == their.Key()
		givenBack := EndedByMove(theirs) && need.Says(their) && their.Says(need)
		if shownAsOne || givenBack {
			one = append(one, other)
		} else {
			apart = append(apart, other)
		}
	}
	return one, apart, nil
}
