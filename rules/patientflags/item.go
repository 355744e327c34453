package patientflags

import (
	"cmp"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An item is a stored Consent, Flag or Condition.
type item struct {
	*rules.Item
	stored  *schemas.Element
	created time.Time
}

func openItem(it *rules.Item) (item, error) {
	stored, err := it.Resource()
	opened := item{it, stored, it.Time}
	if !it.Index.Start.IsZero() { // a move's copy, whose Provenance is older than its place in this record
		opened.created = it.Index.Start
	} else if it.Version != 1 {
		opened.created = stamp(stored, "created").Time("recorded")
	}
	return opened, err
}

func (it item) active() bool { return it.Status == active }

func olderFirst(a, b item) int { return cmp.Or(a.created.Compare(b.created), cmp.Compare(a.ID, b.ID)) }

// isRecordNote reports whether a stored resource is a note on the patient Flag.
func isRecordNote(stored *schemas.Element) bool {
	return stored.Type() == "Flag" && stored.Text("code.coding.code") == nhs.RecordNoteCode &&
		stored.Text("code.coding.system") == nhs.RecordNoteSystem && plain(stored.Get("code")) &&
		isBespoke(stored) && len(sameness.Notes(stored)) > 0
}

func isBespoke(flag *schemas.Element) bool {
	return hasCode(sameness.Category(flag), nhs.AdjustmentCategorySystem, bespoke.STU3)
}

func (it item) need() sameness.Need { return needOf(it.stored, adjustments.KindOf(it.Item)) }

func needOf(stored *schemas.Element, list adjustments.Kind) sameness.Need {
	return sameness.Of(stored, list == adjustments.Underlying)
}

// leastCode returns the code of a resource that sorts first. Items that R4
// shows as one have the same leastCode, so it is a quick way to rule out the
// others.
func leastCode(stored *schemas.Element) (least string) {
	for _, code := range stored.All("code.coding.code") {
		if least == "" || code.Value() < least {
			least = code.Value()
		}
	}
	return least
}
