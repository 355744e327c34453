package subjectaccess

import (
	"cmp"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An item is a Consent, a Flag or a Condition, in plain words.
type item struct {
	Kind, Name string
	Details    []detail
	recorded   string   // in words
	removal    []detail // why it was removed, if it was
}

type detail struct{ Label, Text string }

func (it item) title() string {
	if it.Name == "" {
		return strings.ToLower(it.Kind)
	}
	return it.Name + " (" + strings.ToLower(it.Kind) + ")"
}

func activeItems(all []*rules.Item) (items []item, err error) {
	for _, resourceType := range []string{"Flag", "Condition", "Consent"} {
		for _, stored := range all {
			if stored.Type != resourceType || !adjustments.Live(stored) {
				continue
			}
			it, err := describeItem(stored)
			if err != nil {
				return nil, err
			}
			it.Details = append(it.Details, said(detail{"First recorded", it.recorded})...)
			items = append(items, it)
		}
	}
	return items, nil
}

func describeItem(stored *rules.Item) (item, error) {
	resource, err := stored.Resource()
	if err != nil {
		return item{}, err
	}
	it := item{Kind: kindOf(stored, resource), Name: wording(resource.Get("code")), recorded: dateInWords(nhs.RecordedOf(resource))}
	if nhs.IsStub(resource) {
		it.Name = "Details that have since been erased"
		return it, nil
	}
	if resource.Text("code.coding.code") == nhs.RecordNoteCode {
		it.Name = ""
	}
	reason, comment := nhs.ReasonOf(resource)
	it.removal = said(detail{"Reason", cmp.Or(reasonWords[reason.Text("coding.code")], wording(reason))}, detail{"Comment", comment})

	it.Details = []detail{{"Type", categoryWording(resource)}}
	for _, note := range resource.All("note.text") {
		it.Details = append(it.Details, detail{"Note", note.Value()})
	}
	for _, note := range resource.Extensions(nhs.AdjustmentNotes) {
		it.Details = append(it.Details, detail{"Note", note.Text("valueAnnotation.text")})
	}
	others, err := otherDetails(stored.JSON, resource)
	it.Details = said(append(it.Details, others...)...)
	return it, err
}

// dateInWords spells out a FHIR dateTime, which may be only a year or a month.
func dateInWords(date string) string {
	for layout, words := range map[string]string{time.RFC3339: dayLayout, time.DateOnly: dayLayout, "2006-01": "January 2006"} {
		if t, err := time.ParseInLocation(layout, date, uk); err == nil {
			return t.In(uk).Format(words)
		}
	}
	return date
}

// said drops the details that have no text.
func said(details ...detail) []detail {
	return slices.DeleteFunc(details, func(d detail) bool { return d.Text == "" })
}

func kindOf(stored *rules.Item, resource *schemas.Element) string {
	switch {
	case stored.Type == "Consent" && adjustments.StandsIn(resource):
		return "Marker that you need reasonable adjustments"
	case stored.Type == "Consent":
		return "Consent to keep this record"
	case resource.Text("code.coding.code") == nhs.RecordNoteCode:
		return "Note on your record"
	case stored.Type == "Flag":
		return "Adjustment"
	case adjustments.KindOf(stored) == adjustments.Underlying:
		return "Health condition"
	}
	return "Impairment"
}

var reasonWords = map[string]string{
	"Error":          "It was recorded by mistake",
	"DoesntApply":    "It no longer applied",
	"PatientDissent": "You did not want it kept",
	"ProxyDissent":   "Someone acting for you did not want it kept",
	"BestInterest":   "It was decided that this was best for you",
}

// wording returns all the words of a concept, or its code if it has none.
func wording(concept *schemas.Element) string {
	var words []string
	for _, e := range append(concept.All("coding.display"), concept.All("text")...) {
		if !slices.Contains(words, e.Value()) {
			words = append(words, e.Value())
		}
	}
	if code := concept.Text("coding.code"); len(words) == 0 && code != "" {
		return "Code " + code
	}
	return strings.Join(words, ": ")
}

// categoryWording gives a category its published words, if it was sent with none.
func categoryWording(flag *schemas.Element) string {
	concept := flag.Extension(nhs.AdjustmentCategory).Get("valueCodeableConcept")
	known, found := nhs.AdjustmentCategories.Find(concept.Text("coding.code"))
	if found && concept.Text("coding.display")+concept.Text("text") == "" {
		return known.Display
	}
	return wording(concept)
}

// These are shown in another way, or say nothing of the patient.
var (
	knownElements = []string{
		"resourceType", "id", "meta", "text", "contained", "extension", "status", "clinicalStatus", "verificationStatus",
		"subject", "patient", "code", "category", "note", "policy", "purpose",
	}
	knownExtensions = []string{
		nhs.ProvenanceLinks, nhs.SentProvenance, nhs.AdjustmentCategory, nhs.AdjustmentNotes, nhs.RemovalReason, nhs.RemovalComment,
	}
)

// otherDetails returns whatever else a sender recorded, such as a severity or who
// gave consent. The patient is owed all of it, though we have no words of our own
// for it.
func otherDetails(stored []byte, resource *schemas.Element) (details []detail, err error) {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(stored, &members); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if !slices.Contains(knownElements, name) && !strings.HasPrefix(name, "_") {
			for _, e := range resource.All(name) {
				details = append(details, detail{label(name), values(e)})
			}
		}
	}
	for _, extension := range resource.All("extension") {
		url := extension.Text("url")
		// R4's own categories and code only repeat what STU3's say.
		if !slices.Contains(knownExtensions, url) && !strings.HasSuffix(url, ".category") && !strings.HasSuffix(url, ".code") {
			details = append(details, detail{label(url), values(extension)})
		}
	}
	return details, nil
}

var (
	lastName  = regexp.MustCompile(`([A-Za-z]+)[^A-Za-z]*$`)
	wordBreak = regexp.MustCompile(`([a-z])([A-Z])`)
)

// label turns a name such as "extension-Condition.bodySite" into "Body site".
func label(name string) string {
	found := lastName.FindStringSubmatch(name)
	if found == nil {
		return "Detail"
	}
	words := strings.ToLower(wordBreak.ReplaceAllString(found[1], "$1 $2"))
	return strings.ToUpper(words[:1]) + words[1:]
}

// values returns the values within an element that a person can read.
func values(e *schemas.Element) string {
	var all []string
	unwanted := map[*schemas.Element]bool{}
	for part := range e.Walk() {
		if part.Get("display") != nil {
			unwanted[part.Get("code")] = true
		}
		if part.Value() != "" && !unwanted[part] && !slices.Contains([]string{"id", "url", "system"}, part.Name()) {
			all = append(all, part.Value())
		}
	}
	return strings.Join(slices.Compact(all), ", ")
}
