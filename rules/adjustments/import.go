package adjustments

import (
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An Arrival is a Consent, Flag or Condition from another system, which has
// passed the checks of a create.
type Arrival struct {
	resource *schemas.Element
	create   rules.Plan
	need     need
	recorded time.Time
}

// NewArrival checks a resource, and takes it over. The kind counts only for a
// Condition. Unless it is zero, recorded is when the other system recorded it.
func NewArrival(resource *schemas.Element, kind Kind, recorded time.Time) (Arrival, error) {
	// A create drops the Provenance that the extension points at. This is the
	// other system's, and the only word of who first recorded the need.
	for _, provenance := range provenancesIn(resource.RemoveExtension(nhs.ProvenanceLinks).RemoveExtension(nhs.SentProvenance)) {
		provenance.Remove("target").Set("target.reference", "#")
	}
	if resource.Type() != "Condition" {
		kind = Impairments
	}
	create, err := planCreate(resource.Type(), kind, resource)
	return Arrival{resource, create, needIn(resource, kind), recorded}, err
}

// A Fate is what an import does with an [Arrival].
type Fate int

// The fates.
const (
	Added Fate = iota
	// Present means that an active item has the same type, code and note.
	Present
	// RemovedBefore means that a removed item has the same type and code.
	// Someone ended that need here, perhaps after the other system last heard.
	RemovedBefore
)

// Import plans one commit for the arrivals of one patient, of which there must
// be some. Running it again adds nothing. Each time that its rule runs, it sets
// the fate of each arrival in the slice that is returned.
//
// A withdrawn Consent refuses them all, even a Consent: a file cannot show that
// the patient has since changed their mind.
func Import(arrivals []Arrival) (rules.Plan, []Fate) {
	fates := make([]Fate, len(arrivals))
	return rules.Plan{Record: arrivals[0].create.Record, Rule: func(d *rules.Draft) (*rules.Item, error) {
		r := record{Draft: d}
		if err := r.checkConsent(); err != nil {
			return nil, err
		}
		held, err := r.needs(active)
		if err != nil {
			return nil, err
		}
		removed, err := r.needs(inactive)
		if err != nil {
			return nil, err
		}
		var received []Arrival
		for i, a := range arrivals {
			if slices.ContainsFunc(received, a.repeats) && r.standIn(a.resource) == nil {
				fates[i] = Present
			} else {
				fates[i] = r.fateOf(a, held, removed)
			}
			if fates[i] != Added {
				continue
			}
			if err := r.receive(a); err != nil {
				return nil, err
			}
			received = append(received, a)
		}
		return nil, nil
	}}, fates
}

// repeats reports whether an arrival says nothing that an earlier one did not.
// The text of a code counts here, since for the impairment "other", and in the
// 2018 guide, it may be all that tells two needs apart.
func (a Arrival) repeats(earlier Arrival) bool {
	return a.need.same(earlier.need) && (a.need.text == "" || a.need.text == earlier.need.text)
}

func (r record) fateOf(a Arrival, held, removed []need) Fate {
	switch {
	case r.standIn(a.resource) != nil: // a Consent with details replaces one that has none
		return Added
	case slices.ContainsFunc(held, a.need.same):
		return Present
	case slices.ContainsFunc(removed, a.need.sameCode):
		return RemovedBefore
	}
	return Added
}

// receive creates an arrival. The server's own Provenance says when it came
// here, so the original date gets another. That is stored as an R4 client's is:
// ahead of the server's, which makes it the one that R4 shows.
func (r record) receive(a Arrival) error {
	it, err := a.create.Rule(r.Draft)
	if err != nil {
		return err
	}
	resource, err := it.Resource()
	if err != nil {
		return err
	}
	if !a.recorded.IsZero() {
		rest := resource.All("contained")
		resource.Remove("contained").Put("contained", r.provenance("#", created).Set("recorded", a.recorded.Format(time.RFC3339)))
		for _, contained := range rest {
			resource.Put("contained", contained)
		}
	}
	// STU3 has no reference "#", and something must refer to what is contained (dom-3).
	for _, provenance := range provenancesIn(resource) {
		if provenance.Text("target.reference") == "#" {
			provenance.Set("target.reference", it.String())
			resource.AddExtension(nhs.SentProvenance).Set("valueReference.reference", "#"+provenance.ID())
		}
	}
	return nil
}

func provenancesIn(resource *schemas.Element) []*schemas.Element {
	return slices.DeleteFunc(slices.Clone(resource.All("contained")), func(e *schemas.Element) bool { return e.Type() != "Provenance" })
}

// A need is what an import compares of two items. All Consents are alike.
type need struct {
	resourceType string
	kind         Kind
	codes        []string
	note, text   string
	// The 2018 guide coded an adjustment by its display, in lower case with no
	// spaces. Nothing else pairs those codes with SNOMED CT's.
	early, displays []string
}

func (r record) needs(status string) ([]need, error) {
	var needs []need
	for _, resourceType := range []string{"Consent", "Flag", "Condition"} {
		for _, it := range r.All(resourceType, status) {
			resource, err := it.Resource()
			if err != nil {
				return nil, err
			}
			needs = append(needs, needIn(resource, KindOf(it)))
		}
	}
	return needs, nil
}

func needIn(resource *schemas.Element, kind Kind) need {
	n := need{resourceType: resource.Type(), kind: kind}
	for _, coding := range resource.All("code.coding") {
		if code := coding.Text("code"); code != "" {
			n.codes = append(n.codes, systemToday(coding.Text("system"), code)+"|"+code)
		}
		if nhs.Is2018System(coding.Text("system")) {
			n.early = append(n.early, coding.Text("code"))
		}
		if display := coding.Text("display"); display != "" {
			n.displays = append(n.displays, strings.ToLower(strings.Join(strings.Fields(display), "")))
		}
	}
	if len(n.codes) == 0 {
		n.codes = []string{wording(resource.Text("code.text") + " " + resource.Text("code.coding.display"))}
	}
	n.text = wording(resource.Text("code.text"))
	n.note = wording(resource.Text("note.text") + resource.Extension(nhs.AdjustmentNotes).Text("valueAnnotation.text"))
	return n
}

// systemToday sees through the 2018 guide's systems, which had longer names, and
// held SNOMED CT's ids for conditions.
func systemToday(system, code string) string {
	if nhs.Is2018System(system) && nhs.CheckSNOMED(code) == nil {
		return nhs.SNOMED
	}
	return strings.Replace(nhs.CanonicalSystem(system), "/CodeSystem-RARecord-", "/RARecord-", 1)
}

// wording evens out what saving a file again can change in a text.
func wording(text string) string { return norm.NFC.String(strings.Join(strings.Fields(text), " ")) }

func (n need) same(other need) bool { return n.sameCode(other) && n.note == other.note }

func (n need) sameCode(other need) bool {
	return n.resourceType == other.resourceType && n.kind == other.kind &&
		(overlap(n.codes, other.codes) || overlap(n.early, other.displays) || overlap(n.displays, other.early))
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(s string) bool { return slices.Contains(b, s) })
}
