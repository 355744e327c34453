// Package diary holds the rules that GP Connect and NHS Booking share: how a
// diary is loaded, how Slots are taken and freed, and how they are searched.
//
// A record is one Schedule with its Slots and Appointments, so booking an
// Appointment and taking its Slots are one commit. A taken Slot's index names
// the Appointment that holds it, and only that Appointment can free it. Any
// other resource is a record of its own.
package diary

import (
	"slices"

	"raflag/rules"
	"raflag/schemas"
)

// Types are the resource types of a diary.
var Types = []string{"Schedule", "Slot", "Appointment", "Patient", "Practitioner", "Location", "Organization", "HealthcareService"}

// The statuses that the rules act on.
const (
	Free      = "free"
	busy      = "busy"
	Booked    = "booked"
	Cancelled = "cancelled"
)

// The names of index terms.
const (
	ByStatus     = "status"     // a Slot's
	BySchedule   = "schedule"   // a Slot's Schedule
	ByActor      = "actor"      // a Schedule's, as Type/id
	ByIdentifier = "identifier" // a Slot's or a Patient's own; on an Appointment, its patient's
	ByPatient    = "patient"    // the diary's Patient who has an Appointment
	BySlot       = "slot"       // an Appointment's Slots
	heldBy       = "held-by"    // the Appointment that has taken a Slot
)

// The actions that versions are stored under, beside those of [rules].
const (
	load = "load"
	book = "book"
)

// RecordPrefix starts the key of every record of the diary.
const RecordPrefix = "diary/"

// recordKey returns the key of the record that a resource starts.
func recordKey(ref schemas.Ref) string { return RecordPrefix + ref.String() }

// recordOwner is the reverse of recordKey.
func recordOwner(key string) schemas.Ref {
	ref, _ := schemas.ParseRef(key)
	return ref
}

// Refs returns references to resources of one type.
func Refs(resourceType string, ids ...string) []schemas.Ref {
	refs := make([]schemas.Ref, len(ids))
	for i, id := range ids {
		refs[i] = schemas.Ref{Type: resourceType, ID: id}
	}
	return refs
}

// Target returns the diary resource that a Reference names, if it names one.
func Target(reference *schemas.Element) (schemas.Ref, bool) {
	ref, ok := schemas.ParseRef(reference.Text("reference"))
	return ref, ok && slices.Contains(Types, ref.Type)
}

// Targets returns the diary resources that the References at path name.
func Targets(resource *schemas.Element, path string) []schemas.Ref {
	var refs []schemas.Ref
	for _, reference := range resource.All(path) {
		if ref, ok := Target(reference); ok {
			refs = append(refs, ref)
		}
	}
	return refs
}

// Known is resources that have been read, by name.
type Known map[schemas.Ref]*rules.Item

// Read returns those of the resources that exist.
func Read(source rules.Source, refs ...schemas.Ref) (Known, error) {
	items, err := source.Get(refs...)
	known := make(Known, len(items))
	for _, it := range items {
		known[it.Ref] = it
	}
	return known, err
}

// withoutRepeats returns an index that has only the first of any equal terms.
func withoutRepeats(index rules.Index) rules.Index {
	seen := map[string]bool{}
	index.Terms = slices.DeleteFunc(slices.Clone(index.Terms), func(term string) bool {
		repeat := seen[term]
		seen[term] = true
		return repeat
	})
	return index
}
