package importer

import (
	"slices"
	"strings"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// applyLists gives Conditions the kind of their List, and returns those that
// the Lists contain.
func (im *Import) applyLists(lists, items []item) (contained []item) {
	for _, list := range lists {
		im.tally("passed over: Lists, which only told underlying conditions from impairments")
		var members []*item
		inside, err := containedIn(list)
		if err != nil {
			list.Problems = []problem{problemIn(err)}
		}
		for i := range inside {
			members = append(members, &inside[i])
		}
		for _, reference := range list.resource.All("entry.item.reference") {
			if i := slices.IndexFunc(items, func(it item) bool { return it.isCondition(reference.Value()) }); i >= 0 {
				members = append(members, &items[i])
			}
		}
		if im.isUnderlying(list, members) {
			for _, member := range members {
				member.kind = adjustments.Underlying
			}
		}
		contained = append(contained, inside...)
	}
	// raflag's exports have a contained Condition twice: in its List, and as a
	// resource of its own. Keep only the resource.
	return slices.DeleteFunc(contained, func(c item) bool {
		return slices.ContainsFunc(items, func(it item) bool {
			return it.kind == c.kind && it.resource.Type() == "Condition" && sameCondition.Difference(it.resource, c.resource) == ""
		})
	})
}

var sameCondition = schemas.Comparison{Skip: func(e *schemas.Element) bool {
	return slices.Contains([]string{"Resource.id", "DomainResource.text", "DomainResource.contained", "DomainResource.extension"}, e.Definition())
}}

func (it item) isCondition(reference string) bool {
	ref, _ := schemas.ParseRef(reference)
	return it.resource.Type() == "Condition" && reference != "" &&
		(reference == it.FullURL || it.resource.ID() != "" && (ref == it.resource.Ref() || reference == "urn:uuid:"+it.resource.ID()))
}

// containedIn returns a List's own Conditions, each with its Provenance. One is
// inactive if its entry is deleted, or the List has ended.
func containedIn(list item) (conditions []item, err error) {
	for _, resource := range list.resource.All("contained") {
		if resource.Type() != "Condition" {
			continue
		}
		if subject := resource.Get("subject.reference"); digestOf(subject.Value()) != digestOf(list.Reference) {
			if patient, _ := nhs.NumberIn(subject.Value()); patient != list.Patient {
				return nil, rules.RefuseAt(rules.Breach, list.resource.PathTo(resource), "is not about the List's patient")
			}
		}
		names := func(reference *schemas.Element) bool {
			return resource.ID() != "" && slices.Contains([]string{"#", "urn:uuid:", "Condition/"}, strings.TrimSuffix(reference.Value(), resource.ID()))
		}
		condition := schemas.New("Condition").Replace(resource.Clone())
		for _, other := range list.resource.All("contained") {
			if other.Type() == "Provenance" && slices.ContainsFunc(other.All("target.reference"), names) {
				condition.Put("contained", other.Clone())
			}
		}
		deleted := slices.ContainsFunc(list.resource.All("entry"), func(e *schemas.Element) bool {
			return e.Text("deleted") == "true" && names(e.Get("item.reference"))
		})
		if deleted || status(list.resource) == "retired" || status(list.resource) == "entered-in-error" {
			condition.Set("clinicalStatus", "inactive")
		}
		conditions = append(conditions, item{entry: list.entry, resource: condition})
	}
	return conditions, nil
}

// isUnderlying tells a patient's two Lists apart. NHS's guide gives both the
// same code and title, but only impairments have codes other than SNOMED CT's.
func (im *Import) isUnderlying(list item, members []*item) bool {
	if isTagged(list.resource) || strings.Contains(strings.ToLower(list.resource.Text("title")), "underlying") {
		return true
	}
	notSNOMED := func(it *item) bool { return nhs.CanonicalSystem(it.resource.Text("code.coding.system")) != nhs.SNOMED }
	if im.fhir.tagged || len(members) == 0 || slices.ContainsFunc(members, notSNOMED) {
		return false
	}
	im.tally("Lists taken for underlying conditions, since they hold only SNOMED CT codes")
	return true
}

func isTagged(resource *schemas.Element) bool {
	return slices.ContainsFunc(resource.All("meta.tag"), func(tag *schemas.Element) bool {
		return tag.Text("system") == nhs.ListTagSystem && tag.Text("code") == nhs.UnderlyingTag
	})
}
