package adjustments

import (
	"cmp"
	"slices"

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
	life
}

// removalsIn returns a record's removals, oldest first.
func removalsIn(items []*rules.Item) ([]removal, error) {
	var removals []removal
	for _, it := range items {
		if it.Status != inactive {
			continue
		}
		life, err := lifeOf(it)
		if err != nil {
			return nil, err
		}
		if !life.endedByMove {
			removals = append(removals, removal{it, life})
		}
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
	mayHave := r.dissentCode != ""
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
	if it.Status != active && it.Status != inactive {
		return false
	}
	other, err := lifeOf(it)
	return err == nil && other.began.compare(r.ended) <= 0 && (isActive(it) || other.ended.time.After(r.ended.time))
}

func (r removal) extent() extent { return extent(cmp.Or(r.Index.Values(extentTerm)...)) }

func (r removal) wasError() bool {
	concept, _ := nhs.ReasonOf(r.resource)
	return slices.ContainsFunc(concept.All("coding.code"), func(code *schemas.Element) bool { return code.Value() == "Error" })
}
