package diary

import (
	"cmp"
	"slices"

	"raflag/rules"
	"raflag/rules/internal/disclose"
	"raflag/schemas"
)

// A Judge makes an API's own checks of a cancellation, and puts in the stored
// Appointment whatever the API lets change beside the status.
type Judge func(d *rules.Draft, it *rules.Item, stored *schemas.Element) error

// Cancel plans the write that cancels an Appointment and frees its Slots.
func Cancel(source rules.Source, id string, match rules.IfMatch, sent *schemas.Element, judge Judge) (rules.Plan, error) {
	ref := schemas.Ref{Type: "Appointment", ID: id}
	if err := rules.ExpectRef(sent, ref); err != nil {
		return rules.Plan{}, err
	}
	// An Appointment's record and Slots never change, so these cannot go stale.
	found, err := Get(source, ref)
	if err != nil {
		return rules.Plan{}, err
	}
	only := append(Refs("Slot", found.Index.Values(BySlot)...), ref, recordOwner(found.Record))
	return rules.Plan{Record: found.Record, Only: only, Rule: func(d *rules.Draft) (*rules.Item, error) {
		it := d.Get(ref)
		if err := disclose.CheckVersion(match, it); err != nil {
			return nil, err
		}
		if err := CheckOpen(it); err != nil {
			return nil, err
		}
		stored, err := it.Resource()
		if err != nil {
			return nil, err
		}
		if err := judge(d, it, stored); err != nil {
			return nil, err
		}
		d.Write(rules.Cancel, stored.Set("status", Cancelled), it.Index)
		return it, release(d, rules.Cancel, it)
	}}, nil
}

// unordered are an Appointment's lists whose order means nothing, each with the
// element that tells its members apart.
var unordered = map[string]string{
	"contained": "id", "identifier": "value", "participant": "actor.reference", "slot": "reference", "supportingInformation": "reference",
}

// ExpectSame is [rules.ExpectSame] for Appointments. A client's FHIR library
// may have reordered some of their lists, so it first sorts those lists in
// permitted to match sent. The path in a refusal then points into what the
// client sent.
func ExpectSame(permitted, sent *schemas.Element) error {
	for name, key := range unordered {
		places := map[string]int{}
		for place, member := range sent.All(name) {
			places[member.Text(key)] = place
		}
		members := permitted.All(name)
		if len(places) < len(members) {
			// Some members share a key, so they can only be compared by position.
			continue
		}
		slices.SortStableFunc(members, func(a, b *schemas.Element) int { return cmp.Compare(places[a.Text(key)], places[b.Text(key)]) })
		permitted.Remove(name)
		for _, member := range members {
			permitted.Put(name, member)
		}
	}
	return disclose.Revealing("Appointment", rules.ExpectSame(schemas.Comparison{}, permitted, sent), disclose.NotPermitted("Appointment"))
}

// Get returns a resource, or a refusal if there is none.
func Get(source rules.Source, ref schemas.Ref) (*rules.Item, error) {
	known, err := Read(source, ref)
	if err == nil && known[ref] == nil {
		err = rules.Missing(ref)
	}
	return known[ref], err
}

// CheckOpen refuses to change an Appointment that is cancelled or over.
func CheckOpen(appointment *rules.Item) error {
	if !slices.Contains([]string{"proposed", "pending", Booked}, appointment.Status) {
		closed := rules.RefuseAt(rules.NotAllowed, "Appointment.status", "is already %s, and cannot be changed", appointment.Status)
		return disclose.Revealing("Appointment", closed, disclose.NotPermitted("Appointment"))
	}
	return nil
}

// ended reports whether an Appointment with the status has given up its Slots.
func ended(status string) bool { return status == Cancelled || status == "entered-in-error" }
