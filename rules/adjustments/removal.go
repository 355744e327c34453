package adjustments

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An extent says how much one request removed.
type extent string

const (
	oneItem     extent = "item"
	wholeRecord extent = "record"
	// routine is the whole record, removed by an entry of an R4 Bundle that gave no
	// reason. Clients do that to replace a record, so it is never a dissent.
	routine extent = "routine"
)

// extentTerm names the index term that records whether a dissent removed one
// item or the whole record. The removed resource itself often cannot show that.
const extentTerm = "removal"

// indexAfter returns the index of a resource that has just been removed. Only a
// dissent, or what could be taken for one, needs its extent kept.
func indexAfter(it *rules.Item, removed *schemas.Element, how extent) rules.Index {
	index := it.Index
	isConsent := it.Type == "Consent"
	if isConsent && how == routine || !isConsent && Dissent(removed) != "" {
		index.Terms = append(slices.Clone(index.Terms), rules.Term(extentTerm, string(how)))
	}
	return index
}

// A removal is a Consent, Flag or Condition that has been removed.
type removal struct {
	*rules.Item
	resource     *schemas.Element
	began, ended moment
}

// removalsIn returns a record's removals, oldest first.
func removalsIn(items []*rules.Item) ([]removal, error) {
	var removals []removal
	for _, it := range items {
		if it.Status != inactive {
			continue
		}
		resource, err := it.Resource()
		if err != nil {
			return nil, err
		}
		if EndedByMove(resource) {
			continue
		}
		removals = append(removals, removal{Item: it, resource: resource, began: momentOf(it, resource, created), ended: momentOf(it, resource, updated)})
	}
	slices.SortFunc(removals, func(a, b removal) int { return a.ended.compare(b.ended) })
	return removals, nil
}

func isActive(it *rules.Item) bool { return it.Status == active }

// tookWholeRecord reports whether the removal was part of removing the whole
// record. It uses the stored extent if there is one. Earlier releases stored
// none, so it then goes by the reason's code system. A dissent in free text has
// no code system, and a client could give the whole record's for one item. So
// either counts only if the removal left nothing active.
func (r removal) tookWholeRecord(record []*rules.Item) bool {
	if r.Type == "Consent" {
		return true
	}
	if how := r.extent(); how != "" {
		return how != oneItem
	}
	mayHave := Dissent(r.resource) != ""
	concept, _ := nhs.ReasonOf(r.resource)
	for _, system := range concept.All("coding.system") {
		switch system.Value() {
		case nhs.RecordRemovalSystem:
			mayHave = true
		case nhs.AdjustmentRemovalSystem, nhs.ImpairmentRemovalSystem, nhs.UnderlyingRemovalSystem:
			return false
		}
	}
	return mayHave && !slices.ContainsFunc(record, r.wasOutlivedBy)
}

// wasOutlivedBy reports whether a resource was still active just after the removal.
func (r removal) wasOutlivedBy(it *rules.Item) bool {
	resource, err := it.Resource()
	if err != nil || it.Status != active && it.Status != inactive || momentOf(it, resource, created).compare(r.ended) > 0 {
		return false
	}
	return isActive(it) || momentOf(it, resource, updated).time.After(r.ended.time)
}

func (r removal) extent() extent { return extent(cmp.Or(r.Index.Values(extentTerm)...)) }

func (r removal) wasError() bool {
	concept, _ := nhs.ReasonOf(r.resource)
	return slices.ContainsFunc(concept.All("coding.code"), func(code *schemas.Element) bool { return code.Value() == "Error" })
}

// A moment orders what happened in a record. Two commits can share a millisecond,
// so the id of the server's Provenance breaks a tie: those ids rise with time.
type moment struct {
	time time.Time
	id   string
}

func (m moment) compare(other moment) int {
	return cmp.Or(m.time.Compare(other.time), strings.Compare(m.id, other.id))
}

// momentOf returns when a resource was created or removed. It reads the server's
// Provenance, which is right in a draft too, where the item's own time is not.
func momentOf(it *rules.Item, resource *schemas.Element, a activity) moment {
	provenance := resource.Contained(linkOf(resource, a))
	if provenance == nil {
		return moment{time: it.Time}
	}
	return moment{provenance.Time("recorded"), provenance.ID()}
}
