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

	// maxListSize bounds a List's size in bytes. Removing a contained Condition
	// makes the List larger, so removalRoom bytes are reserved for each that is
	// still active. That is enough for an ordinary removal.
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
	size      int // in bytes, with the room that removals will need
	// grown means that something other than a removal has made the List larger
	// since it was last saved.
	grown bool
}

// openLists are a draft's Lists that a rule has opened. The next rule finds
// them as they were left, and need not read every entry again.
type openLists map[*rules.Item]*list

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
	// A search has no draft to keep the List in, and only reads it.
	if r.Draft == nil {
		return r.wrapList(resource, KindOf(it), len(it.JSON)), nil
	}
	l := (*rules.Memo[openLists](r.Draft))[it]
	if l == nil {
		l = r.wrapList(resource, KindOf(it), len(it.JSON))
		l.keepOpen(it)
	}
	return l, nil
}

func (l *list) keepOpen(it *rules.Item) {
	open := rules.Memo[openLists](l.Draft)
	if *open == nil {
		*open = openLists{}
	}
	l.item, (*open)[it] = it, l
}

func (r record) wrapList(resource *schemas.Element, kind Kind, size int) *list {
	l := &list{record: r, kind: kind, resource: resource, size: size, byID: map[string]*entry{}, contained: map[string]*schemas.Element{}}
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
		e.copy = l.contained[e.condition]
		if e.copy.Type() != "Condition" {
			return e
		}
		e.condition = conditionID(l.resource.ID(), e.copy.ID())
		if !e.deleted() {
			l.size += removalRoom
		}
	}
	l.entries = append(l.entries, e)
	l.byID[e.condition] = e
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
	return r.wrapList(resource, kind, sizeOf(resource))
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
		element.Replace(sent)
	}
	element.Set("item.reference", reference)
	if element.Get("deleted") == nil {
		element.Set("deleted", "false")
	}
	if element.Get("date") == nil {
		element.Set("date", l.Timestamp())
	}
	l.size += sizeOf(element)
	return l.track(element)
}

// contain adds a resource and its entry.
func (l *list) contain(resource, sentEntry *schemas.Element) *entry {
	dropVersion(resource)
	placed := l.resource.Add("contained").Replace(resource)
	l.contained[placed.ID()] = placed
	l.size += sizeOf(placed)
	return l.addEntry("#"+placed.ID(), sentEntry)
}

// save writes the List's next version.
func (l *list) save(a action) (*rules.Item, error) {
	if l.grown && l.size > maxListSize {
		return nil, rules.Refuse(rules.NotAllowed, "the List would grow past the limit of 4 MiB; its Conditions can still be removed")
	}
	if len(l.entries) > MaxEntries {
		return nil, tooManyEntries()
	}
	l.grown = false
	l.resource.Set("date", l.Timestamp())
	if l.item == nil {
		l.keepOpen(l.create(a, l.resource, l.kind))
		return l.item, nil
	}
	return l.Write(string(a), l.resource, l.item.Index), nil
}

func tooManyEntries() error {
	return rules.RefuseAt(rules.NotAllowed, "List.entry", "is over the limit of 1,000 entries")
}
