package adjustments

import (
	"slices"
	"time"

	"raflag/rules"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// An Arrival is a Consent, Flag or Condition from another system, which has
// passed the checks of a create.
type Arrival struct {
	resource *schemas.Element
	create   rules.Plan
	need     sameness.Need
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
	return Arrival{resource, create, needOf(resource, kind), recorded}, err
}

// A Fate is what an import does with an [Arrival].
type Fate int

// The fates.
const (
	Added Fate = iota
	// Present means that an active item says all that the arrival does.
	Present
	// RemovedBefore means that the arrival is a need that was removed here, perhaps
	// after the other system last heard.
	RemovedBefore
)

// Import plans one commit for the arrivals of one patient, of which there must
// be some. Running it again adds nothing. Each time that its rule runs, it sets
// the fate of each arrival in the slice that is returned.
//
// A dissent or a withdrawn Consent refuses them all, even a Consent: a file cannot
// show that the patient has since changed their mind.
func Import(arrivals []Arrival) (rules.Plan, []Fate) {
	fates := make([]Fate, len(arrivals))
	return rules.Plan{Record: arrivals[0].create.Record, Rule: func(d *rules.Draft) (*rules.Item, error) {
		r := record{Draft: d}
		if err := r.checkOpen(); err != nil {
			return nil, err
		}
		held, err := needsOf(slices.DeleteFunc(r.Items(), func(it *rules.Item) bool { return !isActive(it) }))
		if err != nil {
			return nil, err
		}
		removed, err := r.removedNeeds()
		if err != nil {
			return nil, err
		}
		for i, a := range arrivals {
			fates[i] = r.fateOf(a, held, removed)
			if fates[i] != Added {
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

func (r record) fateOf(a Arrival, held, removed []sameness.Need) Fate {
	if a.resource.Type() == "Consent" {
		// Any Consent will do, unless it only stands for an R4 patient Flag.
		if len(r.All("Consent", active)) > 0 && r.standIn(a.resource) == nil {
			return Present
		}
		return Added
	}
	switch {
	case slices.ContainsFunc(held, func(n sameness.Need) bool { return n.SaysInAnyEdition(a.need) }):
		return Present
	case slices.ContainsFunc(removed, a.need.Is):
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
