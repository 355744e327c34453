package sameness

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A Need is what a Flag or a Condition says about its patient. It leaves out who
// recorded it, when, and whether it is still active. It never changes once it is made.
type Need struct {
	resourceType string
	underlying   bool

	codes      set
	categories set
	details    set // the code's text, extensions, kept R4 elements and security labels
	notes      set // the text of each note
	authorship set // each note that has an author or a time, whole

	// freeText is true for a bespoke adjustment, the impairment "other" and an
	// item with no code. The code of such an item says little, so its words and
	// its note are what identify the need.
	freeText bool
	words    set

	early earlyNames
}

const (
	bespokeCategory = nhs.AdjustmentCategorySystem + "|011"
	bespokeCode     = nhs.SNOMED + "|1108111000000107"
	otherImpairment = nhs.ConditionCodeSystem + "|10"
)

// Of reads a STU3 Flag or Condition. Underlying says that a Condition belongs in
// the List of underlying conditions.
func Of(resource *schemas.Element, underlying bool) *Need {
	n := &Need{resourceType: resource.Type(), underlying: underlying}
	n.readCategory(Category(resource))
	n.readCode(resource.Get("code"))
	n.readNotes(Notes(resource))

	details := slices.Concat(Details(resource), Contained(resource), resource.All("meta.security"))
	if resource.Text("text.status") == "additional" { // a narrative that says more than the data
		details = append(details, resource.Get("text"))
	}
	for _, detail := range details {
		n.details.add(string(detail.AppendJSON(nil)))
	}
	for _, s := range []*set{
		&n.codes, &n.categories, &n.details, &n.notes, &n.authorship, &n.words, &n.early.codesToday, &n.early.codes, &n.early.squeezedDisplays,
	} {
		s.sort()
	}
	return n
}

// OfItem is [Of] for a resource of a record. It reads each stored version only once.
func OfItem(it *rules.Item, underlying bool) (*Need, error) {
	return rules.Derive(it, func(resource *schemas.Element) *Need { return Of(resource, underlying) })
}

func (n *Need) readCategory(category *schemas.Element) {
	for _, coding := range category.All("coding") {
		n.categories.add(codeIn(coding))
		n.early.category = n.early.category || nhs.Is2018System(coding.Text("system"))
	}
	n.categories.add(wording(category.Text("text")))
}

func (n *Need) readCode(concept *schemas.Element) {
	text := wording(concept.Text("text"))
	n.words.add(text)
	for _, coding := range concept.All("coding") {
		code := codeIn(coding)
		display := wording(coding.Text("display"))
		n.codes.add(code)
		n.early.read(coding)
		switch {
		case code == otherImpairment && display == "Other (please specify)": // the code system's words, not the patient's
		case code == "":
			n.words.add(display)
			n.details.add(display)
		default:
			n.words.add(display)
		}
	}
	n.freeText = len(n.codes) == 0 || slices.Contains(n.codes, bespokeCode) ||
		slices.Contains(n.early.codesToday, otherImpairment) || slices.Contains(n.categories, bespokeCategory)
	if !n.freeText {
		// A display only repeats its code, but the text can add to it.
		n.details.add(text)
		n.words = nil
	}
}

func (n *Need) readNotes(notes []*schemas.Element) {
	for _, note := range notes {
		text := wording(note.Text("text"))
		n.notes.add(text)
		if rest := note.Clone().Remove("id", "text"); !rest.Empty() {
			n.authorship.add(string(rest.AppendJSON(nil)) + text)
		}
	}
}

// codeIn returns a coding's system and code, or "" if it has no code.
func codeIn(coding *schemas.Element) string {
	if coding.Text("code") == "" {
		return ""
	}
	return nhs.CanonicalSystem(coding.Text("system")) + "|" + coding.Text("code")
}

// wording normalises white space and Unicode composition, since both can change
// when a file is opened and saved again.
func wording(text string) string { return norm.NFC.String(strings.Join(strings.Fields(text), " ")) }

// A set never holds the empty string. It is filled, then sorted, and only then
// searched. To keep it in order as it grew would be slow for thousands of values.
type set []string

func (s *set) add(value string) {
	if value != "" {
		*s = append(*s, value)
	}
}

func (s *set) sort() {
	slices.Sort(*s)
	*s = slices.Compact(*s)
}

func (s set) has(value string) bool {
	_, found := slices.BinarySearch(s, value)
	return found
}

func (s set) hasAny(other set) bool { return slices.ContainsFunc(other, s.has) }

func (s set) hasAll(other set) bool {
	return !slices.ContainsFunc(other, func(value string) bool { return !s.has(value) })
}
