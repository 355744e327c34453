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
	*reading
	created time.Time
}

// A reading is what every view of a record needs from each stored resource.
type reading struct {
	stored           *schemas.Element // for reading only
	stamped          time.Time        // when the server's Provenance says that it was created
	leastCode        string
	recordNote, stub bool
}

func readStored(stored *schemas.Element) *reading {
	return &reading{stored, stamp(stored, "created").Time("recorded"), leastCode(stored), isRecordNote(stored), nhs.IsStub(stored)}
}

func openItem(it *rules.Item) (item, error) {
	read, err := rules.Derive(it, readStored)
	switch {
	case err != nil:
		return item{}, err
	case !it.Index.Start.IsZero(): // a move's copy, whose Provenance is older than its place in this record
		return item{it, read, it.Index.Start}, nil
	case it.Version != 1:
		return item{it, read, read.stamped}, nil
	}
	return item{it, read, it.Time}, nil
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

func (it item) need() *sameness.Need {
	need, _ := sameness.OfItem(it.Item, adjustments.KindOf(it.Item) == adjustments.Underlying) // it has been parsed already
	return need
}

func needOf(stored *schemas.Element, list adjustments.Kind) *sameness.Need {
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
