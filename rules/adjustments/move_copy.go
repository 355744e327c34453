package adjustments

import (
	"cmp"
	"regexp"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A carrier copies resources into a record: another number's for a move, and the
// same record's for its undoing. Each is given its new id as it is taken, and all
// are copied afterwards, so that their references to each other can be kept.
type carrier struct {
	from, to record
	action   action
	pairs    []Pair

	newRefs map[schemas.Ref]schemas.Ref
	// containedIDs has the id within its List of each copy in the contained edition.
	containedIDs map[schemas.Ref]string
	lists        map[Kind]*list
	oldNumber    *regexp.Regexp
	err          error // from reading a List while taking
}

func newCarrier(from, to record, a action) *carrier {
	n := string(from.patient)
	return &carrier{
		from: from, to: to, action: a,
		newRefs: map[schemas.Ref]schemas.Ref{}, containedIDs: map[schemas.Ref]string{}, lists: map[Kind]*list{},
		oldNumber: regexp.MustCompile(`\d*` + n[:3] + `[ -]?` + n[3:6] + `[ -]?` + n[6:] + `\d*`),
	}
}

// merge notes that a resource needs no copy, because another says the same.
func (c *carrier) merge(it, into *rules.Item) {
	c.newRefs[it.Ref] = into.Ref
	c.pairs = append(c.pairs, Pair{Original: it.Ref, Copy: into.Ref, Merged: true})
}

// take notes that a resource is to be copied, and returns the copy's name.
func (c *carrier) take(it *rules.Item) schemas.Ref {
	ref := schemas.Ref{Type: it.Type, ID: c.to.NewID()}
	if _, e := c.entryOf(it); e != nil && e.copy != nil {
		if l := c.listFor(KindOf(it)); l != nil {
			containedID := ref.ID
			ref.ID = conditionID(l.resource.ID(), containedID)
			c.containedIDs[it.Ref] = containedID
		}
	}
	c.newRefs[it.Ref] = ref
	c.pairs = append(c.pairs, Pair{Original: it.Ref, Copy: ref})
	return ref
}

// entryOf returns the List and the entry of a Condition whose copy will be active,
// and so will need an entry too.
func (c *carrier) entryOf(it *rules.Item) (*list, *entry) {
	if it.Type != "Condition" || !isActive(it) && c.action == moving {
		return nil, nil
	}
	for _, listItem := range c.from.All("List", "") {
		l, err := c.from.openList(listItem)
		c.err = cmp.Or(c.err, err)
		if e := l.entryFor(it.ID); e != nil {
			return l, e
		}
	}
	return nil, nil
}

// listFor returns the List that copies of a kind join. It is nil after an error.
func (c *carrier) listFor(kind Kind) *list {
	if c.lists[kind] == nil {
		l, err := c.to.ensureList(kind)
		c.lists[kind] = l
		c.err = cmp.Or(c.err, err)
	}
	return c.lists[kind]
}

// copyAll writes a copy of all that was taken.
func (c *carrier) copyAll() error {
	for _, pair := range c.pairs {
		if pair.Merged {
			continue
		}
		original := c.from.Get(pair.Original)
		it, err := c.copy(original)
		if err != nil {
			return err
		}
		if it.Type == "Condition" && isActive(it) {
			c.addToList(original, it)
		}
	}
	if c.err != nil {
		return c.err
	}
	for _, kind := range []Kind{Impairments, Underlying} {
		if l := c.lists[kind]; l != nil {
			// Only a List that has grown is checked against the size limit, and that
			// limit must never stop a move from being undone.
			l.grown = c.action == moving
			if _, err := l.save(c.action); err != nil {
				return err
			}
		}
	}
	return nil
}

// copy keeps the original's Provenance, and so its dates and authors.
func (c *carrier) copy(original *rules.Item) (*rules.Item, error) {
	stored, err := original.Resource()
	if err != nil {
		return nil, err
	}
	resource := c.rewritten(stored).Set("id", c.newRefs[original.Ref].ID)
	if original.Type == EventType {
		return c.to.Write(string(c.action), resource, rules.Index{Patient: string(c.to.patient)}), nil
	}
	if EndedByMove(resource) {
		dropEnding(resource).Set(rules.StatusElement(resource), active)
	}
	it := c.to.create(c.action, resource, KindOf(original))
	// The copy's Provenance is the original's, so this says when it came here.
	it.Index.Start = c.to.Now
	if !isActive(it) {
		it.Index = indexAfter(it, resource, cmp.Or(removal{Item: original}.extent(), oneItem))
	}
	return it, nil
}

// addToList gives a Condition's copy an entry like the original's, in the same
// edition and with the same date.
func (c *carrier) addToList(original, it *rules.Item) {
	l := c.listFor(KindOf(it))
	if l == nil {
		return
	}
	old, e := c.entryOf(original)
	if e == nil {
		l.addEntry(it.String(), nil)
		return
	}
	entry := c.rewritten(e.Element).Remove("id", "item", "deleted")
	if e.deleted() { // it has the date of the move
		life, _ := lifeOf(original) // copy has read it
		entry.Set("date", schemas.FormatInstant(life.began.time))
	}
	if e.copy == nil {
		l.addEntry(it.String(), entry)
		return
	}

	condition := c.rewritten(e.copy).Set("id", c.containedIDs[original.Ref])
	provenance := old.contained[idIn(linkOf(condition, created))]
	dropEnding(condition).RemoveExtension(nhs.ProvenanceLinks).Set("clinicalStatus", active)
	placed := l.contain(condition, entry).copy
	if provenance != nil {
		theirs := sentProvenance{provenance: c.rewritten(provenance).Set("id", l.NewID())}
		l.addProvenance(placed, created, l.provenanceFor(placed, created, theirs))
	}
}

// rewritten returns a copy of an element that names the new number and the copies,
// wherever it named the old number and the originals. That takes in free text,
// since some patients have a right to leave no link between their numbers.
func (c *carrier) rewritten(element *schemas.Element) *schemas.Element {
	element = element.Clone()
	for e := range element.Walk() {
		if e.Value() != "" {
			e.SetValue(c.renumbered(c.relinked(e.Value())))
		}
	}
	return element
}

// relinked also finds a reference at the end of a text, such as a URL or the reason
// for which a Consent was replaced.
func (c *carrier) relinked(value string) string {
	id := value[strings.LastIndex(value, "/")+1:]
	for _, resourceType := range Types {
		old := schemas.Ref{Type: resourceType, ID: id}
		if ref, taken := c.newRefs[old]; taken && strings.HasSuffix(value, old.String()) {
			return strings.TrimSuffix(value, id) + ref.ID
		}
	}
	return value
}

func (c *carrier) renumbered(value string) string {
	// The pattern is slow, so first rule out the many values that lack the
	// number's last four digits.
	if c.from.patient == c.to.patient || !strings.Contains(value, string(c.from.patient[6:])) {
		return value
	}
	return c.oldNumber.ReplaceAllStringFunc(value, func(found string) string {
		if strings.NewReplacer(" ", "", "-", "").Replace(found) != string(c.from.patient) {
			return found // it is part of a longer number, such as a SNOMED CT id
		}
		return string(c.to.patient)
	})
}

func olderFirst(a, b *rules.Item) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.ID, b.ID)) }
