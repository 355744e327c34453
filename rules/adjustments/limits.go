package adjustments

import (
	"raflag/rules"
	"raflag/schemas"
)

// What a record may hold, since every request for a patient loads the whole of
// it. A real one has some tens of items and under 100 KiB.
//
// Removed items stay in the record for good. So the limits on what is active
// come well before those on everything: once a runaway client's items have been
// removed, there is still room for the patient's needs.
const (
	maxActiveItems = 1000 // Flags and Conditions
	// MaxActiveBytes is how much JSON a record's active Flags and Conditions may take.
	MaxActiveBytes = 8 << 20

	maxResources, maxRecordBytes = 3000, 24 << 20
)

// A removal is never refused for size if its reason takes at most shortReason
// bytes of JSON. A longer reason is refused in two cases: if it would be copied
// into every resource of the record, or if the record has passed
// maxBytesForLongReason.
const shortReason, maxBytesForLongReason = 16 << 10, 32 << 20

// A usage is how much a record holds.
type usage struct {
	counted                  bool
	activeItems, activeBytes int
	resources, bytes         int
}

// usage returns a running count of what the record holds in this draft. It does
// not count the growth of a List in this draft, since Lists have a limit of
// their own.
func (r record) usage() *usage {
	u := rules.Memo[usage](r.Draft)
	if !u.counted {
		u.counted = true
		for _, resourceType := range Types {
			for _, it := range r.All(resourceType, "") {
				u.add(resourceType, Live(it), len(it.JSON))
			}
		}
	}
	return u
}

func (u *usage) add(resourceType string, live bool, bytes int) {
	u.resources, u.bytes = u.resources+1, u.bytes+bytes
	if live && isItem(resourceType) {
		u.activeItems, u.activeBytes = u.activeItems+1, u.activeBytes+bytes
	}
}

func (u *usage) remove(it *rules.Item, reason *schemas.Element) {
	u.bytes += sizeOf(reason)
	if isItem(it.Type) {
		u.activeItems--
		u.activeBytes -= len(it.JSON)
	}
}

// withinLimits runs a write, and refuses it if it adds to the record and leaves
// it past a limit.
func (r record) withinLimits(write func() (*rules.Item, error)) (*rules.Item, error) {
	u := r.usage()
	before := *u
	it, err := write()
	if err != nil || u.resources == before.resources {
		return it, err
	}
	switch {
	case u.activeItems > max(maxActiveItems, before.activeItems):
		return nil, rules.Refuse(rules.NotAllowed, "the record would pass the limit of 1,000 active Flags and Conditions: remove some first")
	case u.activeBytes > max(MaxActiveBytes, before.activeBytes):
		return nil, rules.Refuse(rules.NotAllowed,
			"the record would pass the limit of %d MiB of active Flags and Conditions: remove some first", MaxActiveBytes>>20)
	case u.resources > maxResources || u.bytes > maxRecordBytes:
		return nil, rules.Refuse(rules.NotAllowed,
			"the record would pass the limit of 3,000 resources or %d MiB, which counts removed ones too", maxRecordBytes>>20)
	}
	return it, nil
}

// checkReason refuses a long reason for removing a resource of a type, if there
// is no room for it. Removing a Consent removes the whole record.
func (r record) checkReason(resourceType string, reason *schemas.Element) error {
	switch {
	case sizeOf(reason) <= shortReason:
	case resourceType == "Consent":
		return rules.Refuse(rules.NotAllowed, "the reason for removing a whole record is over the limit of %d KiB", shortReason>>10)
	case r.usage().bytes > maxBytesForLongReason:
		return rules.Refuse(rules.NotAllowed, "the record is past %d MiB: send this removal again with a reason of %d KiB or less",
			maxBytesForLongReason>>20, shortReason>>10)
	}
	return nil
}

// sizeOf returns the bytes that an element takes as stored, with its comma.
func sizeOf(e *schemas.Element) int {
	if e == nil {
		return 0
	}
	return len(e.AppendJSON(make([]byte, 0, 2048))) + 1
}
