package patientflags

import (
	"raflag/handlers/internal/bulk"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas"
)

// Dataset is what $export gives.
func Dataset() *bulk.Dataset {
	return &bulk.Dataset{
		Prefix: adjustments.RecordPrefix, View: entries,
		Types: []bulk.Type{
			{Name: "Flag", Draws: []bulk.Source{
				{Type: "Consent", Gives: "patient Flags and the notes on them"},
				{Type: "Condition", Gives: "the links from patient Flags to Conditions"},
			}},
			{Name: "Condition"},
		},
	}
}

func entries(items []*rules.Item, readable []string) (all []bulk.Entry, err error) {
	record, err := patientflags.View(items)
	if err != nil {
		return nil, err
	}
	for _, res := range record.Resources() {
		all = append(all, bulk.Entry{
			Ref: res.Ref, Time: res.Time, StoredType: res.StoredType(), Members: res.Members(),
			Show: func() *schemas.Element { return res.Show(readable...) },
		})
	}
	for _, removal := range record.Removals() {
		all = append(all, bulk.Entry{Ref: removal.Ref, Time: removal.Time, StoredType: removal.StoredType})
	}
	return all, nil
}
