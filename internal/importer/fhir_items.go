package importer

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// resourceItems returns the latest version of each of a patient's Consents, Flags
// and Conditions. It gives the entries that it cannot parse a problem.
func (im *Import) resourceItems(entries []*entry) []item {
	var lists, items []item
	for _, it := range im.latest(parseAll(entries)) {
		switch {
		case it.resource.Type() == "List":
			lists = append(lists, it)
		case isOtherFlag(it.resource):
			im.tally("passed over: Flags that are not reasonable adjustments")
		default:
			items = append(items, it)
		}
	}
	return append(items, im.applyLists(lists, items)...)
}

// inForce returns the resources that are to be stored, and counts the rest.
func (im *Import) inForce(resources []item) (kept []item) {
	for _, it := range resources {
		switch {
		case nhs.IsStub(it.resource):
			im.tally("passed over: resources that have been erased")
		case slices.Contains(notInForce, status(it.resource)):
			im.tally("passed over: " + it.resource.Type() + "s that are not active")
		case hasCode(it.resource, nhs.ConsentGiven) && !isPatientFlag(it.resource):
			im.tally("passed over: items whose code only says that consent was given")
		default:
			nameByNumber(it.resource, it.Patient)
			kept = append(kept, it)
		}
	}
	return kept
}

// notInForce are the statuses to pass over. Any other but active, such as a
// Condition's recurrence, is left for the rules to refuse by name.
var notInForce = []string{"inactive", "entered-in-error", "resolved", "remission", "draft", "proposed", "rejected"}

func status(resource *schemas.Element) string {
	if isR4(resource) {
		return r4Status(resource)
	}
	return resource.Text(rules.StatusElement(resource))
}

func (it item) updated() time.Time { return it.resource.Time("meta.lastUpdated") }

func parseAll(entries []*entry) (items []item) {
	for _, e := range entries {
		if e.Resource == nil || len(e.Problems) > 0 {
			continue
		}
		resource, err := parseEither(e.Resource, func(r schemas.Release) (*schemas.Element, error) { return r.Parse(e.Resource, schemas.JSON, "") })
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
			// These may be two servers' resources with the same id, so keep both. If
			// one only repeats the other, the rules skip it.
			case order == 0:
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

// compareVersions orders two versions by time, and then by version number. If
// both are equal, the one that has ended counts as the later.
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

// isOtherFlag reports whether a resource is a Flag of another kind, such as a
// safeguarding alert. In STU3, that is one that has a category but nothing that
// marks it as a reasonable adjustment.
func isOtherFlag(resource *schemas.Element) bool {
	if isR4(resource) {
		return resource.Type() == "Flag" && isOtherR4Flag(resource)
	}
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
