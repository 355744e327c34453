package adjustments

import (
	"cmp"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/rules/internal/disclose"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A proposal is a List as a client sent it, with its references resolved.
type proposal struct {
	resource    *schemas.Element
	mentions    []*mention
	byID        map[string]*mention
	provenances *provenances
}

// A mention is all that a proposal says of one Condition.
type mention struct {
	condition string           // the id of the Condition resource
	copy      *schemas.Element // the contained Condition, if one was sent
	entry     *schemas.Element // nil if a contained Condition came without one
	deleted   bool
}

func (l *list) readProposal(sent *schemas.Element) (*proposal, error) {
	p := &proposal{resource: sent, byID: map[string]*mention{}, provenances: &provenances{entries: map[*schemas.Element]*schemas.Element{}}}
	contained, err := l.readContained(p)
	if err != nil {
		return nil, err
	}
	for _, element := range sent.All("entry") {
		reference := element.Text("item.reference")
		id := idIn(reference)
		var m *mention
		switch target := contained[id]; {
		case target.Type() == "Condition":
			m = p.mentionOf(l.resourceBehind(target))
		case target != nil:
			p.provenances.entries[target] = element
			continue
		case l.contained[id].Type() == "Provenance":
			continue
		case l.Get(conditionRef(id)) == nil || !namesCondition(reference):
			return nil, disclose.Revealing("Condition", rules.RefuseAt(rules.BrokenReference, sent.PathTo(element.Get("item")),
				"names %s, which is neither in the List nor a Condition of this patient", schemas.Quote(reference)), notListable(sent, element))
		case l.entryFor(id) == nil && Live(l.Get(conditionRef(id))):
			// An active Condition is always in one of the patient's current Lists. It
			// is not in this one, so it must be in the other.
			return nil, ofAnotherList(sent, element)
		default:
			m = p.mentionOf(id)
		}
		// Repeated entries for one Condition count as one.
		if deleted := element.Text("deleted") == "true"; m.entry == nil || deleted && !m.deleted {
			m.entry, m.deleted = element, deleted
		}
	}
	for _, c := range sent.All("contained") {
		if c.Type() == "Condition" {
			p.mentionOf(l.resourceBehind(c)).copy = c
		}
	}
	return p, nil
}

func ofAnotherList(sent, entry *schemas.Element) error {
	return disclose.Revealing("Condition",
		rules.RefuseAt(rules.NotAllowed, sent.PathTo(entry), "names a Condition that belongs to another List"), notListable(sent, entry))
}

// notListable does not say whether the Condition that an entry names exists.
func notListable(sent, entry *schemas.Element) error {
	return rules.RefuseAt(rules.BrokenReference, sent.PathTo(entry.Get("item")),
		"names %s, which is nothing that this List can hold", schemas.Quote(entry.Text("item.reference")))
}

func namesCondition(reference string) bool {
	ref, typed := schemas.ParseRef(reference)
	return ref.Type == "Condition" || !typed && !strings.HasPrefix(reference, "#")
}

// readContained returns a proposal's contained resources, under each name by
// which an entry may refer to them. That is the id, and also the version id,
// which one published example uses instead.
func (l *list) readContained(p *proposal) (map[string]*schemas.Element, error) {
	named := map[string]*schemas.Element{}
	all := p.resource.All("contained")
	for _, c := range all {
		if c.ID() == "" {
			c.Set("id", l.NewID())
		}
		id := c.ID()
		earlier := cmp.Or(named[id], l.contained[id])
		if err := checkContainedType(p.resource, c); err != nil {
			return nil, err
		}
		switch {
		case earlier != nil && earlier.Type() != c.Type(), named[id].Type() == "Condition":
			return nil, rules.RefuseAt(rules.Breach, p.resource.PathTo(c), "repeats the id %s", schemas.Quote(id))
		case c.Type() == "Provenance" && earlier == nil:
			p.provenances.fresh = append(p.provenances.fresh, c)
		}
		named[id] = cmp.Or(named[id], c)
	}
	for _, c := range all {
		if version := c.Text("meta.versionId"); version != "" && named[version] == nil {
			named[version] = c
		}
	}
	p.provenances.contained = named
	return named, nil
}

func checkContainedType(list, c *schemas.Element) error {
	if c.Type() != "Condition" && c.Type() != "Provenance" {
		return rules.RefuseAt(rules.Breach, list.PathTo(c), "is a %s, and a List may contain only Conditions and Provenance", c.Type())
	}
	return nil
}

// resourceBehind returns the id of the Condition resource that a contained
// Condition stands for. That id is normally derived from the contained id. But
// if the List already names a Condition with the contained id, the client has
// copied that Condition in, and the id is used as it is.
func (l *list) resourceBehind(contained *schemas.Element) string {
	if l.entryFor(contained.ID()) != nil {
		return contained.ID()
	}
	return conditionID(l.resource.ID(), contained.ID())
}

func (p *proposal) mentionOf(condition string) *mention {
	if p.byID[condition] == nil {
		p.byID[condition] = &mention{condition: condition}
		p.mentions = append(p.mentions, p.byID[condition])
	}
	return p.byID[condition]
}

// provenances are those of a proposal that the List does not have yet.
type provenances struct {
	fresh     []*schemas.Element
	entries   map[*schemas.Element]*schemas.Element
	contained map[string]*schemas.Element
}

// take returns the Provenance that the client sent for a change to a Condition,
// and marks it as used. It prefers the Provenance that the Condition links to,
// then one that targets the Condition, and then the next one that targets no
// Condition in particular.
func (p *provenances) take(condition *schemas.Element, a activity) sentProvenance {
	var linked string
	for _, link := range condition.Extension(nhs.ProvenanceLinks).All("extension") {
		if strings.EqualFold(link.Text("url"), a.link) {
			linked = idIn(link.Text("valueReference.reference"))
		}
	}
	i := slices.IndexFunc(p.fresh, func(candidate *schemas.Element) bool { return candidate.ID() == linked })
	for _, target := range []string{condition.ID(), ""} {
		if i < 0 {
			i = slices.IndexFunc(p.fresh, func(candidate *schemas.Element) bool {
				return cmp.Or(candidate.Text("activity.code"), a.code) == a.code && p.targetOf(candidate) == target
			})
		}
	}
	if i < 0 {
		return sentProvenance{}
	}
	taken := sentProvenance{p.fresh[i], p.entries[p.fresh[i]]}
	p.fresh = slices.Delete(p.fresh, i, i+1)
	return taken
}

// targetOf returns the id of the contained resource that a Provenance is
// about, or "".
func (p *provenances) targetOf(provenance *schemas.Element) string {
	return p.contained[idIn(provenance.Text("target.reference"))].ID()
}
