package adjustments

import (
	"raflag/rules"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
)

func needOf(resource *schemas.Element, kind Kind) sameness.Need {
	return sameness.Of(resource, kind == Underlying)
}

// needsOf returns what the Flags and Conditions among some resources say.
func needsOf(items []*rules.Item) ([]sameness.Need, error) {
	var needs []sameness.Need
	for _, it := range items {
		if !isItem(it.Type) {
			continue
		}
		resource, err := it.Resource()
		if err != nil {
			return nil, err
		}
		needs = append(needs, needOf(resource, KindOf(it)))
	}
	return needs, nil
}

// removedNeeds returns what the record's removed Flags and Conditions said.
func (r record) removedNeeds() ([]sameness.Need, error) {
	removals, err := removalsIn(r.Items())
	var needs []sameness.Need
	for _, removed := range removals {
		if isItem(removed.Type) {
			needs = append(needs, needOf(removed.resource, KindOf(removed.Item)))
		}
	}
	return needs, err
}

// A recording is what a Flag or a Condition says, and when it was created.
type recording struct {
	need sameness.Need
	at   moment
}

// recordingsIn reads the Flags and Conditions among some resources, removed ones too.
func recordingsIn(items []*rules.Item) ([]recording, error) {
	var recordings []recording
	for _, it := range items {
		if !isItem(it.Type) {
			continue
		}
		resource, err := it.Resource()
		if err != nil {
			return nil, err
		}
		recordings = append(recordings, recording{needOf(resource, KindOf(it)), momentOf(it, resource, created)})
	}
	return recordings, nil
}
