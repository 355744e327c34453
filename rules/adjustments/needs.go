package adjustments

import (
	"raflag/rules"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
)

func needOf(resource *schemas.Element, kind Kind) *sameness.Need {
	return sameness.Of(resource, kind == Underlying)
}

// storedNeed returns what a record's Flag or Condition says.
func storedNeed(it *rules.Item) (*sameness.Need, error) {
	return sameness.OfItem(it, KindOf(it) == Underlying)
}

// needsOf returns what the Flags and Conditions among some resources say.
func needsOf(items []*rules.Item) ([]*sameness.Need, error) {
	var needs []*sameness.Need
	for _, it := range items {
		if !isItem(it.Type) {
			continue
		}
		need, err := storedNeed(it)
		if err != nil {
			return nil, err
		}
		needs = append(needs, need)
	}
	return needs, nil
}

// removedNeeds returns what the record's removed Flags and Conditions said.
func (r record) removedNeeds() ([]*sameness.Need, error) {
	removals, err := removalsIn(r.Items())
	if err != nil {
		return nil, err
	}
	items := make([]*rules.Item, len(removals))
	for i, removed := range removals {
		items[i] = removed.Item
	}
	return needsOf(items)
}

// A recording is what a Flag or a Condition says, and when it was created.
type recording struct {
	need *sameness.Need
	at   moment
}

// recordingsIn reads the Flags and Conditions among some resources, removed ones too.
func recordingsIn(items []*rules.Item) ([]recording, error) {
	var recordings []recording
	for _, it := range items {
		if !isItem(it.Type) {
			continue
		}
		life, err := lifeOf(it)
		if err != nil {
			return nil, err
		}
		need, err := storedNeed(it)
		if err != nil {
			return nil, err
		}
		recordings = append(recordings, recording{need, life.began})
	}
	return recordings, nil
}
