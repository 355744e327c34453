package adjustments

import (
	"cmp"
	"net/url"
	"path"
	"slices"
	"time"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// EventType is the resource type of an [Event].
const EventType = "Provenance"

// An EventKind says what happened. It is the code of the Provenance's activity,
// and the action that it is stored under.
type EventKind string

// The kinds of event.
const (
	Reviewed   EventKind = "review"
	MovedTo    EventKind = "moved-to"    // in the record of the old number
	MovedFrom  EventKind = "moved-from"  // in the record of the new number
	MoveUndone EventKind = "move-undone" // in both
	Erased     EventKind = "erase"       // the whole record
	ErasedItem EventKind = "erase-item"
)

// These names are part of the stored format.
const (
	eventSystem    = "urn:raflag:event"
	noteExtension  = "urn:raflag:event-note"
	otherExtension = "urn:raflag:other-patient"
	moveExtension  = "urn:raflag:move"
	pairExtension  = "urn:raflag:moved-resource"
)

// An Event is something that was done to a record as a whole. It is stored in
// the record as a Provenance, and has no status, so it is never [Live].
type Event struct {
	*rules.Item
	Kind EventKind
	// Recorded, User and Organisation say when it was done and by whom. A review
	// that is copied by a move keeps its original values.
	Recorded           time.Time
	User, Organisation string
	// Redacted means that the event has been erased, so the fields below are empty.
	Redacted bool
	Note     string

	// Other is the other NHS number of a move.
	Other nhs.Number
	// Move identifies a move. Its two events share the id, and so do the two
	// events of its undoing.
	Move string
	// Pairs say what a move copied. In its undoing, they say what the old number
	// got back.
	Pairs []Pair
}

// A Pair ties a resource of the old number to the one that took its place.
type Pair struct {
	// Original is zero if the move made the Copy to carry a dissent that had no
	// Consent of its own.
	Original, Copy schemas.Ref
	// Merged means that nothing was copied, because Copy said the same already.
	Merged bool
}

// Events returns the events among a record's resources, oldest first.
func Events(items []*rules.Item) ([]Event, error) {
	var events []Event
	for _, it := range items {
		if it.Type != EventType {
			continue
		}
		read, err := rules.Derive(it, readEvent)
		if err != nil {
			return nil, err
		}
		e := *read
		e.Item, e.Kind = it, cmp.Or(e.Kind, EventKind(it.Action))
		events = append(events, e)
	}
	// Ids rise with time, so they order events of the same millisecond.
	slices.SortFunc(events, func(a, b Event) int { return cmp.Or(a.Recorded.Compare(b.Recorded), cmp.Compare(a.ID, b.ID)) })
	return events, nil
}

func readEvent(resource *schemas.Element) *Event {
	e := &Event{
		Kind: EventKind(resource.Text("activity.code")), Recorded: resource.Time("recorded"),
		User: agentID(resource.Text("agent.whoReference.reference")), Organisation: agentID(resource.Text("agent.onBehalfOfReference.reference")),
		Redacted: nhs.IsStub(resource),
		Note:     resource.Extension(noteExtension).Text("valueString"),
		Other:    nhs.Number(resource.Extension(otherExtension).Text("valueIdentifier.value")),
		Move:     resource.Extension(moveExtension).Text("valueId"),
	}
	for _, pair := range resource.Extensions(pairExtension) {
		original, _ := schemas.ParseRef(pair.Extension("original").Text("valueReference.reference"))
		copied, _ := schemas.ParseRef(pair.Extension("copy").Text("valueReference.reference"))
		e.Pairs = append(e.Pairs, Pair{original, copied, pair.Extension("merged") != nil})
	}
	return e
}

// agentID returns the id that ends the address of a user or an organisation.
func agentID(address string) string {
	_, escaped := path.Split(address)
	id, err := url.PathUnescape(escaped)
	if err != nil {
		return escaped
	}
	return id
}

// writeEvent adds an event by the draft's actor to a patient's record. The caller
// may add to the item's resource until the draft is committed.
func writeEvent(d *rules.Draft, patient nhs.Number, kind EventKind) *rules.Item {
	event := record{d, patient}.provenance(patient.Reference(), created).Remove("meta", "activity")
	event.Add("activity").Set("system", eventSystem).Set("code", string(kind))
	return d.Write(string(kind), event, rules.Index{Patient: string(patient)})
}

func (r record) writeMoveEvent(kind EventKind, other nhs.Number, move string, pairs []Pair) (*rules.Item, error) {
	it := writeEvent(r.Draft, r.patient, kind)
	event, err := it.Resource()
	if err != nil {
		return it, err
	}
	event.AddExtension(otherExtension).Set("valueIdentifier.system", nhs.NumberSystem).Set("valueIdentifier.value", string(other))
	event.AddExtension(moveExtension).Set("valueId", move)
	for _, pair := range pairs {
		extension := event.AddExtension(pairExtension)
		if pair.Original != (schemas.Ref{}) {
			extension.AddExtension("original").Set("valueReference.reference", pair.Original.String())
		}
		extension.AddExtension("copy").Set("valueReference.reference", pair.Copy.String())
		if pair.Merged {
			extension.AddExtension("merged").Set("valueBoolean", "true")
		}
	}
	return it, nil
}
