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
	for _, contained := range resource.RemoveExtension(nhs.ProvenanceLinks).All("contained") {
		if contained.Type() == "Provenance" {
			contained.Remove("target").Set("target.reference", "#")
		}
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
		for i, a := range arrivals {
			if fates[i] = r.fateOf(a, held, removed); fates[i] != Added {
				continue
			}
			if err := r.receive(a); err != nil {
				return nil, err
			}
			held = append(held, a.need)
		}
		return nil, nil
	}}, fates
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
// here, so the original date gets a second one.
func (r record) receive(a Arrival) error {
	it, err := a.create.Rule(r.Draft)
	if err != nil || a.recorded.IsZero() {
		return err
	}
	resource, err := it.Resource()
	if err == nil {
		resource.Put("contained", r.provenance("#", created).Set("recorded", a.recorded.Format(time.RFC3339)))
	}
	return err
}

// A need is what an import compares of two items. All Consents are alike.
type need struct {
	resourceType string
	kind         Kind
	codes        []string
	note         string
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
			// The 2018 guide had the same codes in systems with a longer name.
			system := strings.Replace(nhs.CanonicalSystem(coding.Text("system")), "/CodeSystem-RARecord-", "/RARecord-", 1)
			n.codes = append(n.codes, system+"|"+code)
		}
	}
	if len(n.codes) == 0 {
		n.codes = []string{wording(resource.Text("code.text") + " " + resource.Text("code.coding.display"))}
	}
	n.note = wording(resource.Text("note.text") + resource.Extension(nhs.AdjustmentNotes).Text("valueAnnotation.text"))
	return n
}

// wording evens out what saving a file again can change in a text.
func wording(text string) string { return norm.NFC.String(strings.Join(strings.Fields(text), " ")) }

func (n need) same(other need) bool { return n.sameCode(other) && n.note == other.note }

func (n need) sameCode(other need) bool {
	return n.resourceType == other.resourceType && n.kind == other.kind &&
		slices.ContainsFunc(n.codes, func(code string) bool { return slices.Contains(other.codes, code) })
}
