package adjustments

import (
	"raflag/rules"
	"raflag/schemas"
)

// Known returns the active item that already says all that a new Flag or Condition
// does, or nil. No other type of resource is ever known. If-Match is optional, and
// names a [Standing.Version].
func Known(d *rules.Draft, sent *schemas.Element, match rules.IfMatch) (*rules.Item, error) {
	if err := checkUnchanged(d.Items(), match); err != nil {
		return nil, err
	}
	if !isItem(sent.Type()) {
		return nil, nil
	}
	need := needOf(sent, Impairments)
	for _, it := range d.All(sent.Type(), active) {
		held, err := storedNeed(it)
		if err != nil {
			return nil, err
		}
		if held.Says(need) {
			return it, nil
		}
	}
	return nil, nil
}

// checkUnchanged refuses a write whose If-Match is not the version of the whole record.
func checkUnchanged(items []*rules.Item, match rules.IfMatch) error {
	if !match.Sent {
		return nil
	}
	if err := match.Usable(); err != nil {
		return err
	}
	events, err := Events(items)
	if err != nil {
		return err
	}
	if version := versionOf(items, events); !match.Within(version, version) {
		return rules.Refuse(rules.Stale, "the record has changed since the ETag in If-Match was read: read it again")
	}
	return nil
}
