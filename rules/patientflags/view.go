package patientflags

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Record is one patient's record as R4 sees it.
type Record struct {
	// Flag is the patient Flag. It is nil if nothing is active.
	Flag *Resource
	// Items are the adjustments and Conditions, oldest first.
	Items []*Resource

	patient nhs.Number
	subject *schemas.Element
	stored  []item // oldest first, removed ones too
}

// A Resource is one that R4 shows. It stands for one or more stored ones.
type Resource struct {
	schemas.Ref
	// Version is the sum of its members' versions. Removed members count, so it
	// never goes back.
	Version int
	// Time is when it last changed.
	Time time.Time

	record  *Record
	members []item // the active ones, oldest first
}

// View returns the R4 view of a record, given all its current resources, removed
// ones too, in any order.
func View(items []*rules.Item) (*Record, error) {
	r := &Record{stored: make([]item, 0, len(items))}
	for _, it := range items {
		if adjustments.TypeOf(it.Type).R4 == "" {
			continue
		}
		opened, err := openItem(it)
		if err != nil {
			return nil, err
		}
		r.patient = nhs.Number(it.Index.Patient)
		r.stored = append(r.stored, opened)
	}
	slices.SortFunc(r.stored, olderFirst)
	if slices.ContainsFunc(r.stored, item.active) {
		r.gather()
	}
	return r, nil
}

// gather makes each stored item a member of what R4 shows for it.
func (r *Record) gather() {
	r.Flag = &Resource{Ref: r.derivedRef(), Version: 1, record: r}
	r.subject = schemas.R4.New("Reference").Set("reference", "Patient/"+string(r.patient))
	r.subject.Add("identifier").Set("system", nhs.NumberSystem).Set("value", string(r.patient))
	// Count the uses of each code first. A need's key is slow to work out, and is
	// needed only for the few items that share a code.
	groups, uses := map[string]*Resource{}, make(map[string]int, len(r.stored))
	for _, it := range r.stored {
		uses[it.leastCode]++
	}
	for _, it := range r.stored {
		switch {
		case it.Type == "Consent":
			if it.active() {
				r.Flag.ID = it.ID
				r.Flag.members = append(r.Flag.members, it)
			}
		case it.recordNote:
			r.Flag.add(it)
		case it.stub:
			// An erased item may have been a note on the record. Count its version,
			// so that the patient Flag's version never decreases.
			r.Flag.Version += it.Version
		default:
			r.group(it, groups, uses[it.leastCode] > 1)
		}
		// Any change alters the patient Flag's links or its notes.
		r.Flag.changedAt(it.Time)
	}
}

func (r *Record) group(it item, groups map[string]*Resource, mayRepeat bool) {
	group := &Resource{record: r}
	if mayRepeat {
		// Free-text items mean what their notes say, so they are never shown as one.
		if need := it.need(); !need.FreeText() {
			key := need.Key()
			group = cmp.Or(groups[key], group)
			groups[key] = group
		}
	}
	group.add(it)
	if it.active() && len(group.members) == 1 {
		group.Ref = it.Ref
		r.Items = append(r.Items, group)
	}
}

func (res *Resource) add(it item) {
	res.Version += it.Version
	res.changedAt(it.Time)
	if it.active() {
		res.members = append(res.members, it)
	}
}

func (res *Resource) changedAt(t time.Time) {
	if t.After(res.Time) {
		res.Time = t
	}
}

// derivedPrefix starts the id of the patient Flag of a record that has never had
// a Consent. The oldest item's id follows, by which the record can be found.
const derivedPrefix = "record-"

func (r *Record) derivedRef() schemas.Ref {
	return schemas.Ref{Type: "Flag", ID: derivedPrefix + r.stored[0].ID}
}

// StoredAs returns the names under which the store may hold what an R4 name
// stands for. Whichever exists leads to the record.
func StoredAs(ref schemas.Ref) []schemas.Ref {
	if ref.Type != "Flag" {
		return []schemas.Ref{ref}
	}
	if id, derived := strings.CutPrefix(ref.ID, derivedPrefix); derived {
		return []schemas.Ref{{Type: "Flag", ID: id}, {Type: "Condition", ID: id}, {Type: "Consent", ID: id}}
	}
	return []schemas.Ref{ref, {Type: "Consent", ID: ref.ID}}
}

// StoredType returns the STU3 type whose scopes guard an R4 name, given what was
// found under one of [StoredAs].
func StoredType(ref schemas.Ref, found *rules.Item) string {
	if found.Ref != ref {
		return "Consent" // only a patient Flag is stored under another name
	}
	return ref.Type
}

// Resources returns all that R4 shows, with the patient Flag first.
func (r *Record) Resources() []*Resource {
	if r.Flag == nil {
		return nil
	}
	return append([]*Resource{r.Flag}, r.Items...)
}

// Find returns the resource that has an id, or that has a member with that id.
func (r *Record) Find(ref schemas.Ref) (*Resource, error) {
	named := func(res *Resource) bool {
		return res.Ref == ref || slices.ContainsFunc(res.members, func(it item) bool { return it.Ref == ref && it.Type != "Consent" })
	}
	if r.Flag != nil && named(r.Flag) {
		return r.Flag, nil
	}
	if i := slices.IndexFunc(r.Items, named); i >= 0 {
		return r.Items[i], nil
	}
	if r.removed(ref) {
		// The same need may still apply under another id, so the message must not
		// suggest that it has ended.
		return nil, rules.Refuse(rules.Gone, "%s has been removed or replaced: search for the patient's record to see what applies now", ref)
	}
	return nil, rules.Missing(ref)
}

func (r *Record) removed(ref schemas.Ref) bool {
	return slices.ContainsFunc(r.stored, func(it item) bool { return it.Ref == ref && it.Type != "Consent" }) ||
		slices.ContainsFunc(r.Removals(), func(removal Removal) bool { return removal.Ref == ref })
}

// A Removal is an id that R4 may have shown, and no longer does.
type Removal struct {
	schemas.Ref
	Time time.Time
	// StoredType is as [Resource.StoredType] was.
	StoredType string
}

// Removals returns all that R4 no longer shows. A removed note on the record is
// not among them: that is a change to the patient Flag.
func (r *Record) Removals() []Removal {
	var removals []Removal
	var firstConsent, lastChange time.Time
	for _, it := range r.stored {
		if it.Type == "Consent" && firstConsent.IsZero() {
			firstConsent = it.created
		}
		if it.Time.After(lastChange) {
			lastChange = it.Time
		}
		switch {
		case it.active():
		case it.Type == "Consent":
			removals = append(removals, Removal{schemas.Ref{Type: "Flag", ID: it.ID}, it.Time, it.Type})
		case !it.recordNote:
			removals = append(removals, Removal{it.Ref, it.Time, it.Type})
		}
	}

	// If a move ends the Consent but leaves items, the patient Flag gets its
	// derived id again.
	lostConsent := slices.ContainsFunc(r.stored, func(it item) bool { return it.Type == "Consent" && adjustments.EndedByMove(it.stored) })
	switch {
	case r.Flag != nil && r.Flag.Ref == r.derivedRef():
	case lostConsent:
		removals = append(removals, Removal{r.derivedRef(), lastChange, "Consent"})
	case len(r.stored) == 0 || r.stored[0].Type == "Consent": // no patient Flag was ever derived
	case !firstConsent.IsZero():
		removals = append(removals, Removal{r.derivedRef(), firstConsent, "Consent"})
	case r.Flag == nil:
		removals = append(removals, Removal{r.derivedRef(), lastChange, "Consent"})
	}
	return removals
}

// StoredType returns the STU3 type whose scopes guard the resource. The patient
// Flag counts as a Consent.
func (res *Resource) StoredType() string {
	if res == res.record.Flag {
		return "Consent"
	}
	return res.Type
}

// Members returns the active stored resources that the resource shows.
func (res *Resource) Members() []*rules.Item {
	members := make([]*rules.Item, len(res.members))
	for i, it := range res.members {
		members[i] = it.Item
	}
	return members
}

// consent returns the stored Consent behind the patient Flag, or nil if the Flag
// is derived.
func (r *Record) consent() *schemas.Element {
	for _, it := range r.Flag.members {
		if it.Type == "Consent" {
			return it.stored
		}
	}
	return nil
}

// sentFlag returns the Consent that holds the patient Flag as an R4 client sent
// it, or nil. A STU3 Consent may have taken its place since.
func (r *Record) sentFlag() *schemas.Element {
	consent := r.consent()
	if consent == nil || adjustments.StandsIn(consent) {
		return consent
	}
	for _, it := range r.stored {
		if it.Type == "Consent" && !it.active() && adjustments.Replaced(it.stored, consent) {
			return it.stored
		}
	}
	return nil
}
