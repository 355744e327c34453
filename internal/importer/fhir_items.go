package importer

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// resourceItems returns what a patient's FHIR entries hold that is still in
// force. It gives those that it cannot parse a problem.
func (im *Import) resourceItems(entries []*entry) []item {
	var lists, items []item
	for _, it := range im.latest(parseAll(entries)) {
		if it.resource.Type() == "List" {
			lists = append(lists, it)
		} else {
			items = append(items, it)
		}
	}
	items = append(items, im.applyLists(lists, items)...)

	consents := slices.DeleteFunc(slices.Clone(items), func(it item) bool {
		return it.resource.Type() != "Consent" || status(it.resource) != "active"
	})
	kept := items[:0]
	for _, it := range items {
		resourceType, status := it.resource.Type(), status(it.resource)
		it.withdrawal = resourceType == "Consent" && (status == "inactive" || status == "rejected") && !slices.ContainsFunc(consents, it.gaveWayTo)
		switch {
		case slices.Contains(notInForce, status) && !it.withdrawal:
			im.tally("passed over: " + resourceType + "s that are not active")
		case isOtherFlag(it.resource):
			im.tally("passed over: Flags that are not reasonable adjustments")
		default:
			nameByNumber(it.resource, it.Patient)
			kept = append(kept, it)
		}
	}
	return kept
}

// gaveWayTo reports whether a Consent that has ended is no withdrawal, since an
// active one was given later, or took its place in the same commit.
func (it item) gaveWayTo(active item) bool {
	return !it.updated().IsZero() && it.updated().Before(active.updated()) || adjustments.Replaced(it.resource, active.resource)
}

// notInForce are the statuses to pass over. Any other but active, such as a
// Condition's recurrence, is left for the rules to refuse by name.
var notInForce = []string{"inactive", "entered-in-error", "resolved", "remission", "draft", "proposed", "rejected"}

func status(resource *schemas.Element) string { return resource.Text(rules.StatusElement(resource)) }

func (it item) updated() time.Time { return it.resource.Time("meta.lastUpdated") }

func parseAll(entries []*entry) (items []item) {
	for _, e := range entries {
		if e.Resource == nil || len(e.Problems) > 0 {
			continue
		}
		resource, err := schemas.Parse(e.Resource, schemas.JSON, "")
		if err != nil {
			e.Problems = []problem{problemIn(err)}
			continue
		}
		it := item{entry: e, resource: resource}
		if isTagged(resource) {
			it.kind = adjustments.Underlying
		}
		items = append(items, it)
	}
	return items
}

// latest keeps one version of each resource, so that an export of history does
// not bring back what was later removed.
func (im *Import) latest(versions []item) (items []item) {
	places := map[schemas.Ref]int{}
	for _, it := range versions {
		ref := it.resource.Ref()
		at, seen := places[ref]
		switch {
		case im.fhir.deleted[digestOf(ref.String())]:
			im.tally("passed over: resources that a Bundle deletes")
		case !seen || ref.ID == "":
			places[ref], items = len(items), append(items, it)
		default:
			switch order := compareVersions(it, items[at]); {
			case order == 0: // perhaps two servers' resources: the rules skip a true repeat
				items = append(items, it)
				continue
			case order > 0:
				items[at] = it
			}
			im.tally("passed over: earlier versions of resources")
		}
	}
	return items
}

// compareVersions takes a removal for the later, if nothing else tells.
func compareVersions(a, b item) int {
	number := func(it item) int {
		n, _ := strconv.Atoi(it.resource.Text("meta.versionId")) // some servers' are not numbers
		return n
	}
	ended := func(it item) int {
		if s := status(it.resource); s == "active" || s == "current" {
			return 0
		}
		return 1
	}
	return cmp.Or(a.updated().Compare(b.updated()), cmp.Compare(number(a), number(b)), cmp.Compare(ended(a), ended(b)))
}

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
	// raflag stores a contained Condition as a resource too. That one decides.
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

// isOtherFlag knows a Flag of another kind, such as a safeguarding alert, by its
// having a category and no sign of being ours.
func isOtherFlag(resource *schemas.Element) bool {
	systems := resource.All("category.coding.system")
	return resource.Type() == "Flag" && len(systems) > 0 && !nhs.Flag.ClaimedBy(resource) && resource.Extension(nhs.AdjustmentCategory) == nil &&
		!slices.ContainsFunc(systems, func(system *schemas.Element) bool {
			return nhs.CanonicalSystem(system.Value()) == nhs.FlagCategorySystem
		})
}

// nameByNumber replaces the other server's own reference to the patient.
func nameByNumber(resource *schemas.Element, patient nhs.Number) {
	name := "subject"
	if resource.Type() == "Consent" {
		name = "patient"
	}
	resource.Remove(name).Set(name+".reference", patient.Reference())
}
