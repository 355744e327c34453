package diary

import (
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A bundle is a diary that is being loaded.
type bundle struct {
	root      *schemas.Element
	resources []*schemas.Element
	sent      map[schemas.Ref]*schemas.Element
	stored    Known // what is stored of the resources, and of all that they name
	// freed marks the Slots of an Appointment that is live in the Bundle, but has
	// already ended in the store. Loading must not make them busy again.
	freed map[schemas.Ref]bool
}

// references lists, by type, the paths of the references that must lead to a
// resource, either in the Bundle or in the store.
var references = map[string][]string{
	"Slot":        {"schedule"},
	"Schedule":    {"actor"},
	"Appointment": {"slot", "participant.actor"},
}

var loadable = &schemas.Profile{Constraints: []schemas.Constraint{
	schemas.OneOf("type", "collection"),
	schemas.Require("entry.resource", "entry.resource.id"),
	schemas.Each("entry.resource",
		schemas.Understood,
		schemas.SelfContained,
		diaryType,
		schemas.OfType("Slot", nhs.GPExtensions, inOrder, names("schedule", "Schedule")),
		schemas.OfType("Appointment", schemas.Each("", nhs.BookingAppointment.Constraints...), inOrder,
			schemas.Require("slot"), names("slot", "Slot"))),
}}

func diaryType(e *schemas.Element) *schemas.Problem {
	if !slices.Contains(Types, e.Type()) {
		return schemas.Problemf(e, "is a %s, and a diary holds only %s", e.Type(), strings.Join(Types, ", "))
	}
	return nil
}

func inOrder(e *schemas.Element) *schemas.Problem {
	if !e.Time("end").After(e.Time("start")) {
		return schemas.Problemf(e.Get("end"), "must be after the start")
	}
	return nil
}

func names(path, resourceType string) schemas.Constraint {
	return schemas.Each(path, func(reference *schemas.Element) *schemas.Problem {
		if ref, _ := Target(reference); ref.Type != resourceType {
			return schemas.Problemf(reference, "must have a reference of the form %s/id", resourceType)
		}
		return nil
	})
}

func readBundle(source rules.Source, root *schemas.Element) (*bundle, error) {
	if err := rules.ExpectType(root, "Bundle"); err != nil {
		return nil, err
	}
	if err := loadable.Check(root); err != nil {
		return nil, err
	}

	b := &bundle{root: root, resources: root.All("entry.resource"), sent: map[schemas.Ref]*schemas.Element{}, freed: map[schemas.Ref]bool{}}
	var wanted []schemas.Ref
	for _, resource := range b.resources {
		ref := resource.Ref()
		if b.sent[ref] != nil {
			return nil, b.refuse(rules.NotAllowed, resource, "repeats %s", ref)
		}
		b.sent[ref] = resource
		wanted = append(wanted, ref)
		for _, path := range references[ref.Type] {
			wanted = append(wanted, Targets(resource, path)...)
		}
	}
	var err error
	if b.stored, err = Read(source, wanted...); err != nil {
		return nil, err
	}
	return b, b.checkReferences()
}

func (b *bundle) checkReferences() error {
	for _, resource := range b.resources {
		for _, path := range references[resource.Type()] {
			for _, reference := range resource.All(path) {
				if ref, named := Target(reference); named && b.sent[ref] == nil && b.stored[ref] == nil {
					return b.refuse(rules.BrokenReference, reference, "names %s, which is neither in the Bundle nor in the diary", ref)
				}
			}
		}
	}
	return nil
}

// recordOf returns the key of the record that a resource belongs in.
func (b *bundle) recordOf(resource *schemas.Element) (string, error) {
	key := recordKey(resource.Ref())
	switch resource.Type() {
	case "Slot":
		key = b.slotRecord(resource.Ref())
	case "Appointment":
		slots := Targets(resource, "slot")
		key = b.slotRecord(slots[0])
		if slices.ContainsFunc(slots, func(slot schemas.Ref) bool { return b.slotRecord(slot) != key }) {
			return "", b.refuse(rules.NotAllowed, resource, "has Slots of more than one Schedule")
		}
	}
	if stored := b.stored[resource.Ref()]; stored != nil && stored.Record != key {
		return "", b.refuse(rules.NotAllowed, resource, "would move %s to another Schedule", stored.Ref)
	}
	return key, nil
}

func (b *bundle) slotRecord(slot schemas.Ref) string {
	if sent := b.sent[slot]; sent != nil {
		return recordKey(Targets(sent, "schedule")[0])
	}
	return b.stored[slot].Record
}

func (b *bundle) refuse(reason rules.Reason, at *schemas.Element, format string, args ...any) error {
	return rules.RefuseAt(reason, b.root.PathTo(at), format, args...)
}
