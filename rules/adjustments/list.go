package adjustments

import (
	"strings"

	"github.com/google/uuid"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

const (
	// MaxEntries is how many Conditions a List may name.
	MaxEntries = 1000

	// A List is kept within maxListSize, counting removalRoom for each contained
	// Condition that is live. So a removal with no reason always fits in the 4 MiB
	// that a store takes, and a Consent can always be withdrawn.
	maxListSize, removalRoom = 4<<20 - 64<<10, 2 << 10
)

// A list is a stored List, or a new one, that is open for change.
type list struct {
	record
	item     *rules.Item // nil for a new List
	kind     Kind
	resource *schemas.Element

	entries   []*entry // those that name Conditions
	byID      map[string]*entry
	contained map[string]*schemas.Element
	grown     bool // it has gained something of a client's
}

// An entry ties an entry of a List to its Condition.
type entry struct {
	*schemas.Element
	condition string           // the id of the Condition resource
	copy      *schemas.Element // the contained copy, in the contained edition
}

func (e *entry) deleted() bool { return e.Text("deleted") == "true" }

func conditionRef(id string) schemas.Ref { return schemas.Ref{Type: "Condition", ID: id} }

// conditionID returns the id of the Condition resource behind a contained one.
// Clients choose contained ids, and these are unique only within their List.
// The derivation is part of the stored format.
func conditionID(listID, containedID string) string {
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte("List/"+listID+"#"+containedID)).String()
}

func (r record) openList(it *rules.Item) (*list, error) {
	resource, err := it.Resource()
	if err != nil {
		return nil, err
	}
	l := r.wrapList(resource, KindOf(it))
	l.item = it
	return l, nil
}

func (r record) wrapList(resource *schemas.Element, kind Kind) *list {
	l := &list{record: r, kind: kind, resource: resource, byID: map[string]*entry{}, contained: map[string]*schemas.Element{}}
	for _, c := range resource.All("contained") {
		l.contained[c.ID()] = c
	}
	for _, e := range resource.All("entry") {
		l.track(e)
	}
	return l
}

func (l *list) track(element *schemas.Element) *entry {
	reference := element.Text("item.reference")
	e := &entry{Element: element, condition: idIn(reference)}
	if strings.HasPrefix(reference, "#") {
		if e.copy = l.contained[e.condition]; e.copy.Type() != "Condition" {
			return e
		}
		e.condition = conditionID(l.resource.ID(), e.copy.ID())
	}
	l.entries, l.byID[e.condition] = append(l.entries, e), e
	return e
}

// currentList returns the patient's current List of a kind, or nil.
func (r record) currentList(kind Kind) (*list, error) {
	for _, it := range r.All("List", current) {
		if KindOf(it) == kind {
			return r.openList(it)
		}
	}
	return nil, nil
}

// ensureList returns the current List of a kind, or else a new one.
func (r record) ensureList(kind Kind) (*list, error) {
	l, err := r.currentList(kind)
	if l == nil && err == nil {
		l = r.newList(schemas.New("List").Set("id", r.NewID()), kind)
	}
	return l, err
}

// newList fills in what the profile fixes.
func (r record) newList(resource *schemas.Element, kind Kind) *list {
	resource.Set("status", current).Set("mode", "changes").Set("title", nhs.ListTitle)
	if resource.Get("code") == nil {
		resource.Ensure("code.coding").Set("system", nhs.SNOMED).Set("code", nhs.ListCode).Set("display", nhs.ListCodeDisplay)
	}
	if resource.Get("subject") == nil {
		resource.Set("subject.reference", r.patient.Reference())
	}
	return r.wrapList(resource, kind)
}

// entryFor returns the entry of a Condition resource, or nil.
func (l *list) entryFor(id string) *entry {
	if l == nil {
		return nil
	}
	return l.byID[id]
}

// addEntry appends a client's entry, or the server's own if sent is nil.
func (l *list) addEntry(reference string, sent *schemas.Element) *entry {
	element := l.resource.Add("entry")
	if sent != nil {
		l.grown = true
		element.Replace(sent)
	}
	element.Set("item.reference", reference)
	if element.Get("deleted") == nil {
		element.Set("deleted", "false")
	}
	if element.Get("date") == nil {
		element.Set("date", l.Timestamp())
	}
	return l.track(element)
}

// contain adds a resource and its entry.
func (l *list) contain(resource, sentEntry *schemas.Element) *entry {
	dropVersion(resource)
	placed := l.resource.Add("contained").Replace(resource)
	l.contained[placed.ID()] = placed
	return l.addEntry("#"+placed.ID(), sentEntry)
}

// A voucher is the Provenance that a client sent for a change, and its entry.
// Either may be nil.
type voucher struct{ provenance, entry *schemas.Element }

// addContained adds an impairment in the contained edition's shape.
func (l *list) addContained(sent, sentEntry *schemas.Element, theirs voucher) error {
	condition := nhs.Condition.Claim(sent.Clone().RemoveExtension(nhs.ProvenanceLinks))
	if _, err := l.add(condition.Clone(), conditionID(l.resource.ID(), condition.ID()), l.kind); err != nil {
		return err
	}
	l.grown = true
	// Only the resource keeps a narrative: a contained one may not (dom-1).
	l.vouch(l.contain(condition.Remove("text"), sentEntry).copy, created, theirs)
	return nil
}

// strike marks an entry deleted, and its contained copy removed.
func (l *list) strike(e *entry, reason *schemas.Element, theirs voucher) {
	e.Set("deleted", "true").Set("date", l.Timestamp())
	if e.copy != nil {
		l.grown = l.grown || reason != nil
		l.vouch(markRemoved(e.copy, reason), updated, theirs)
	}
}

// vouch gives a change to a contained Condition its Provenance: the client's,
// if it sent one, and otherwise the server's.
func (l *list) vouch(condition *schemas.Element, a activity, theirs voucher) {
	target, provenance := "#"+condition.ID(), theirs.provenance
	if provenance == nil {
		provenance = l.provenance(target, a)
	}
	ensureActivity(provenance.Set("target.reference", target), a)
	l.contain(nhs.Provenance.Claim(provenance), theirs.entry)
	link(condition, provenance, a)
}

// save writes the List's next version.
func (l *list) save(action string) (*rules.Item, error) {
	if len(l.entries) > MaxEntries {
		return nil, tooManyEntries()
	}
	if l.grown && l.size() > maxListSize {
		return nil, rules.Refuse(rules.NotAllowed, "the List would grow past the limit of 4 MiB; a removal still fits with a shorter reason, or none")
	}
	l.resource.Set("date", l.Timestamp())
	if l.item == nil {
		return l.create(action, l.resource, l.kind), nil
	}
	return l.Write(action, l.resource, l.item.Index), nil
}

// size includes the room that removals will need.
func (l *list) size() int {
	size := len(l.resource.AppendJSON(nil))
	for _, e := range l.entries {
		if e.copy != nil && !e.deleted() {
			size += removalRoom
		}
	}
	return size
}

func tooManyEntries() error {
	return rules.RefuseAt(rules.NotAllowed, "List.entry", "is over the limit of 1,000 entries")
}
