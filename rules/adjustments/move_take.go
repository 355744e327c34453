package adjustments

import (
	"slices"

	"raflag/rules"
	"raflag/rules/internal/sameness"
	"raflag/schemas/nhs"
)

// This file chooses what goes with a move. move_copy.go then makes the copies.

// carryRecord copies all that goes with a move.
func (c *carrier) carryRecord() (report MoveReport, err error) {
	if err := c.takeConsent(); err != nil {
		return report, err
	}
	if err := c.takeItems(); err != nil {
		return report, err
	}
	closure, err := c.takeDissents()
	if err != nil {
		return report, err
	}
	reviews, err := Reviews(c.from.Items())
	if err != nil {
		return report, err
	}
	for _, review := range reviews {
		c.take(review.Item)
	}
	if err := c.copyAll(); err != nil {
		return report, err
	}

	report = MoveReport{Reviews: len(reviews), Dissent: closure != nil}
	for _, pair := range c.pairs {
		if pair.Merged {
			report.Merged++
		} else if isActive(c.to.Get(pair.Copy)) {
			report.Copied++
		}
	}
	return report, c.ensureClosed(closure)
}

// takeConsent lets the new number keep its own Consent, if it has one.
func (c *carrier) takeConsent() error {
	for _, it := range c.from.All("Consent", active) {
		if own := c.to.All("Consent", active); len(own) > 0 {
			c.merge(it, own[0])
			continue
		}
		c.take(it)
		if err := c.takeReplaced(it); err != nil {
			return err
		}
	}
	return nil
}

// takeReplaced takes the Consent that another has replaced, if there is one. R4
// still shows the patient Flag's details from it.
func (c *carrier) takeReplaced(by *rules.Item) error {
	consent, err := by.Resource()
	if err != nil {
		return err
	}
	removals, err := removalsIn(c.from.All("Consent", inactive))
	for _, old := range removals {
		if Replaced(old.resource, consent) {
			c.take(old.Item)
		}
	}
	return err
}

// takeItems takes each active item for copying, unless the new number's record
// already says the same.
func (c *carrier) takeItems() error {
	holders := c.to.activeItems()
	held, err := needsOf(holders)
	if err != nil {
		return err
	}
	for _, it := range c.from.activeItems() {
		resource, err := it.Resource()
		if err != nil {
			return err
		}
		need := needOf(c.rewritten(resource), KindOf(it))
		if i := slices.IndexFunc(held, func(n *sameness.Need) bool { return n.Says(need) }); i >= 0 {
			c.merge(it, holders[i])
			continue
		}
		holders = append(holders, &rules.Item{Ref: c.take(it)})
		held = append(held, need)
	}
	return nil
}

// takeDissents takes the removed resources that the rule for dissent goes by, so
// that it gives the same answers under the new number. It returns the dissent that
// has closed the old number's record, if any.
func (c *carrier) takeDissents() (*Closure, error) {
	items := c.from.Items()
	closure, err := Closed(items)
	if err != nil {
		return nil, err
	}
	dissents, err := FindItemDissents(items)
	if err != nil {
		return nil, err
	}
	removals, err := removalsIn(items)
	for _, r := range removals {
		closedRecord := r.Type == "Consent" && closure != nil && !nhs.IsStub(r.resource)
		if closedRecord || dissents.restOn(r, items) {
			c.take(r.Item)
		}
	}
	return closure, err
}

// ensureClosed makes sure that a dissent under the old number also closes the
// new one. The copied Consents usually do that. It adds a declined Consent if
// the dissent had no Consent to copy, or if a later removal under the new
// number would hide it.
func (c *carrier) ensureClosed(closure *Closure) error {
	if closure == nil {
		return nil
	}
	closed, err := Closed(c.to.Items())
	if err != nil {
		return err
	}
	copiedConsent := slices.ContainsFunc(c.pairs, func(p Pair) bool { return p.Copy.Type == "Consent" })
	if closed == nil || !copiedConsent {
		consent := c.to.addDeclinedConsent(moving, Reason{Code: closure.Code}.extension(nhs.RecordRemovalSystem))
		c.pairs = append(c.pairs, Pair{Copy: consent.Ref})
	}
	return nil
}
