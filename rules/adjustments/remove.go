package adjustments

import (
	"cmp"

	"raflag/rules"
	"raflag/rules/internal/disclose"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// Update plans the PUT of a Consent, Flag or Condition, which can only remove
// it. Removing a Consent removes the whole record.
func Update(ref schemas.Ref, match rules.IfMatch, sent *schemas.Element) (rules.Plan, error) {
	if err := rules.ExpectRef(sent, ref); err != nil {
		return rules.Plan{}, err
	}
	return planUpdate(ref, sent, func(r record, it *rules.Item) error {
		if err := disclose.CheckVersion(match, it); err != nil {
			return err
		}
		if _, err := check(sent); err != nil {
			return err
		}
		if err := r.checkReason(it.Type, sent.Extension(nhs.RemovalReason)); err != nil {
			return err
		}
		notRemoval := rules.ExpectStatus(sent, inactive, "in an update, which can only remove")
		return disclose.Revealing(it.Type, r.update(it, sent, notRemoval), cmp.Or(notRemoval, disclose.NotPermitted(it.Type)))
	}), nil
}

// update removes a resource, if sent differs from it only as a removal may.
// notRemoval is the error to return if sent's status does not ask for a
// removal. Any other forbidden change is reported ahead of it.
func (r record) update(it *rules.Item, sent *schemas.Element, notRemoval error) error {
	stored, err := stillActive(it)
	if err != nil {
		return err
	}
	copyRemoveSummary(stored, sent)
	if err := cmp.Or(rules.ExpectSame(comparison, withRemovalOf(stored, sent), sent), notRemoval); err != nil {
		return err
	}
	if err := schemas.Meets(stored, schemas.SelfContained); err != nil {
		return err
	}
	return r.remove(it, sent.Extension(nhs.RemovalReason))
}

// Delete plans the same removal as [Update], with no reason.
func Delete(ref schemas.Ref, match rules.IfMatch) rules.Plan {
	return planUpdate(ref, nil, func(r record, it *rules.Item) error {
		if err := disclose.CheckVersion(match, it); err != nil {
			return err
		}
		if _, err := stillActive(it); err != nil {
			return disclose.Revealing(it.Type, err, disclose.NotPermitted(it.Type))
		}
		return r.remove(it, nil)
	})
}

func stillActive(it *rules.Item) (*schemas.Element, error) {
	stored, err := it.Resource()
	if err == nil && it.Status != active {
		err = rules.RefuseAt(rules.NotAllowed, it.Type+"."+rules.StatusElement(stored),
			"is already inactive, and a removed %s never changes: create a new one", it.Type)
	}
	return stored, err
}

// withRemovalOf returns a copy of stored with the status and the reason of sent.
func withRemovalOf(stored, sent *schemas.Element) *schemas.Element {
	status := rules.StatusElement(stored)
	return stored.Clone().Set(status, sent.Text(status)).Put("extension", sent.Extension(nhs.RemovalReason))
}

// copyRemoveSummary copies from sent the summary of a best-interest decision to
// remove a Consent. It replaces any such summary that the Consent was created
// with.
func copyRemoveSummary(stored, sent *schemas.Element) {
	summary := sent.Extension(nhs.BestInterestSummary).Extension("removeSummary")
	summaries := stored.Extension(nhs.BestInterestSummary)
	if stored.Type() != "Consent" || summary == nil {
		return
	}
	if summaries == nil {
		summaries = stored.AddExtension(nhs.BestInterestSummary)
	}
	summaries.RemoveExtension("removeSummary").Put("extension", summary)
}

// remove makes a resource inactive, and does what follows from that.
func (r record) remove(it *rules.Item, reason *schemas.Element) error {
	if it.Type == "Consent" {
		return r.removeAll(reason, wholeRecord)
	}
	return r.removeItem(it, reason, oneItem)
}

// removeItem makes a Flag or Condition inactive, and keeps the List in step.
func (r record) removeItem(it *rules.Item, reason *schemas.Element, how extent) error {
	if err := r.deactivate(it, reason, how); err != nil || it.Type != "Condition" {
		return err
	}
	l, err := r.currentList(KindOf(it))
	if err != nil {
		return err
	}
	e := l.entryFor(it.ID)
	if e == nil {
		// [Audit] reports a Condition that is in no List. That must not stop its
		// removal.
		return nil
	}
	l.markDeleted(e, reason, sentProvenance{})
	_, err = l.save(listStep)
	return err
}

func (r record) deactivate(it *rules.Item, reason *schemas.Element, how extent) error {
	resource, err := it.Resource()
	if err != nil {
		return err
	}
	r.usage().remove(it, reason)
	r.stamp(markRemoved(resource, reason), updated)
	r.Write(rules.Remove, resource, indexAfter(it, resource, how))
	return nil
}

func markRemoved(resource, reason *schemas.Element) *schemas.Element {
	return resource.Set(rules.StatusElement(resource), inactive).Put("extension", reason)
}
