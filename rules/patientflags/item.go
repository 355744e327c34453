package patientflags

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

// An item is a stored Consent, Flag or Condition.
type item struct {
	*rules.Item
	stored  *schemas.Element
	created time.Time
}

func openItem(it *rules.Item) (item, error) {
	stored, err := it.Resource()
	opened := item{it, stored, it.Time}
	if it.Version != 1 {
		opened.created = stamp(stored, "created").Time("recorded")
	}
	return opened, err
}

func (it item) active() bool { return it.Status == active }

// ended returns when an item was removed. Unlike Time, it is right in a draft too.
func (it item) ended() time.Time { return stamp(it.stored, "updated").Time("recorded") }

func olderFirst(a, b item) int { return cmp.Or(a.created.Compare(b.created), cmp.Compare(a.ID, b.ID)) }

// isRecordNote reports whether a stored resource is a note on the patient Flag.
func isRecordNote(stored *schemas.Element) bool {
	return stored.Type() == "Flag" && stored.Text("code.coding.code") == nhs.RecordNoteCode &&
		stored.Text("code.coding.system") == nhs.RecordNoteSystem && plain(stored.Get("code")) &&
		isBespoke(stored) && len(notesOf(stored)) > 0
}

func categoryOf(flag *schemas.Element) *schemas.Element {
	return flag.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept")
}

func isBespoke(flag *schemas.Element) bool {
	return hasCode(categoryOf(flag), nhs.AdjustmentCategorySystem, bespoke.STU3)
}

// notesOf returns the Annotations of a resource of either release.
func notesOf(resource *schemas.Element) (notes []*schemas.Element) {
	for _, extension := range resource.All("extension") {
		if isNote(extension) {
			notes = append(notes, extension.Get("valueAnnotation"))
		}
	}
	return append(notes, resource.All("note")...)
}

func isNote(extension *schemas.Element) bool {
	return isNoteURL(extension.Text("url")) && extension.Get("valueAnnotation") != nil
}

func isNoteURL(url string) bool {
	return url == nhs.AdjustmentNotes || url == nhs.R4FlagNotes || url == examplesNotesURL
}

// noteKey is the same for notes that say the same.
func noteKey(note *schemas.Element) string {
	if note.Get("id") != nil {
		note = note.Clone().Remove("id")
	}
	return string(note.AppendJSON(nil))
}

// stu3Extensions have a place of their own in R4, or are not shown there.
var stu3Extensions = []string{
	nhs.AdjustmentCategory, nhs.ProvenanceLinks, nhs.SentProvenance,
	nhs.RemovalReason, nhs.RemovalComment, nhs.ProxyRole, nhs.BestInterestSummary,
}

// details returns the extensions of a stored resource that R4 shows: the
// client's own, and those that keep R4 elements.
func details(stored *schemas.Element) []*schemas.Element {
	return slices.DeleteFunc(stored.All("extension"), func(extension *schemas.Element) bool {
		return slices.Contains(stu3Extensions, extension.Text("url")) || isNote(extension)
	})
}

// An identity is the same for Flags or Conditions that say the same, apart from
// their notes, their Provenance and how they are displayed.
type identity struct {
	resourceType string
	list         adjustments.Kind
	content      string
	// alone items mean what their note says. So content includes it, and they
	// are never shown as one.
	alone bool
}

func (it item) identity() identity { return identify(it.stored, adjustments.KindOf(it.Item)) }

// leastCode is the same for items with the same identity, and is quick to find.
func leastCode(stored *schemas.Element) (least string) {
	for _, code := range stored.All("code.coding.code") {
		if least == "" || code.Value() < least {
			least = code.Value()
		}
	}
	return least
}

func identify(stored *schemas.Element, list adjustments.Kind) identity {
	code := stored.Get("code")
	id := identity{resourceType: stored.Type(), list: list}
	id.alone = code.Get("coding.code") == nil || isBespoke(stored) || hasCode(code, nhs.ConditionCodeSystem, otherImpairment.STU3)

	others := slices.Concat(details(stored), otherContained(stored), stored.All("meta.security"))
	if stored.Text("text.status") == "additional" {
		others = append(others, stored.Get("text"))
	}
	var parts []string
	for _, other := range others {
		parts = append(parts, string(other.AppendJSON(nil)))
	}
	if id.alone {
		for _, note := range notesOf(stored) {
			parts = append(parts, noteKey(note))
		}
		for _, display := range code.All("coding.display") {
			parts = append(parts, strconv.Quote(display.Value()))
		}
	}
	slices.Sort(parts)
	id.content = conceptKey(code) + conceptKey(categoryOf(stored)) + strings.Join(parts, "")
	return id
}

// conceptKey includes the text, where the guide's examples put remarks.
func conceptKey(concept *schemas.Element) string {
	var codes []string
	for _, coding := range concept.All("coding") {
		codes = append(codes, nhs.CanonicalSystem(coding.Text("system"))+" "+cmp.Or(coding.Text("code"), coding.Text("display")))
	}
	slices.Sort(codes)
	// No stored text holds a NUL.
	return strconv.Itoa(len(codes)) + strings.Join(codes, "\x00") + "\x00" + concept.Text("text") + "\x00"
}

// otherContained returns the contained resources that are not Provenance.
func otherContained(resource *schemas.Element) []*schemas.Element {
	return slices.DeleteFunc(resource.All("contained"), func(e *schemas.Element) bool { return e.Type() == "Provenance" })
}
