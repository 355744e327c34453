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
	kind     Kind
	need     *sameness.Need
	// inOtherList is the need that this Condition would be if it belonged in the
	// patient's other List. It is nil unless the source leaves the List in doubt;
	// see [Arrival.InEitherList].
	inOtherList *sameness.Need
	recorded    string // a FHIR dateTime, or ""
}

// NewArrival checks a resource. It keeps and changes the resource, so the
// caller must not use it afterwards. The kind counts only for a Condition.
// Unless it is zero, recorded is when the other system recorded it.
func NewArrival(resource *schemas.Element, kind Kind, recorded time.Time) (Arrival, error) {
	// Remove the links to the other system's Provenance, because a create would
	// drop whatever they point at. That Provenance is the only record of who
	// first recorded the need.
	for _, provenance := range provenancesIn(resource.RemoveExtension(nhs.ProvenanceLinks).RemoveExtension(nhs.SentProvenance)) {
		provenance.Remove("target").Set("target.reference", "#")
	}
	if resource.Type() != "Condition" {
		kind = Impairments
	}
	create, err := planCreate(resource.Type(), kind, resource)
	a := Arrival{resource: resource, create: create, kind: kind, need: needOf(resource, kind)}
	if !recorded.IsZero() {
		a.recorded = recorded.Format(time.RFC3339)
	}
	return a, err
}

// Dated returns the arrival with the date on which the other system recorded it.
// That is a FHIR dateTime, so it may be only a year, a month or a day.
func (a Arrival) Dated(recorded string) Arrival {
	a.recorded = recorded
	return a
}

// InEitherList returns the arrival for a source that does not tell impairments
// from underlying conditions. It then matches a Condition in either List.
func (a Arrival) InEitherList() Arrival {
	if a.resource.Type() == "Condition" {
		a.inOtherList = sameness.Of(a.resource, a.kind != Underlying)
	}
	return a
}

// matches reports whether a test holds between any of some needs and the arrival's.
func (a Arrival) matches(needs []*sameness.Need, test func(stored, arriving *sameness.Need) bool) bool {
	return slices.ContainsFunc(needs, func(n *sameness.Need) bool {
		return test(n, a.need) || a.inOtherList != nil && test(n, a.inOtherList)
	})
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
	// InDoubt means that the arrival may be a need that was removed here for a dissent,
	// and then erased. A person must decide.
	InDoubt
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
		dissents, err := FindItemDissents(r.Items())
		if err != nil {
			return nil, err
		}
		for i, a := range arrivals {
			fates[i] = r.fateOf(a, held, removed)
			if fates[i] == Added && dissents.Doubt(a.resource) {
				fates[i] = InDoubt
			}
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

func (r record) fateOf(a Arrival, held, removed []*sameness.Need) Fate {
	if a.resource.Type() == "Consent" {
		// Any active Consent makes a new one needless, unless it only stands in for
		// an R4 patient Flag and the new one can replace it.
		if len(r.All("Consent", active)) > 0 && r.standIn(a.resource) == nil {
			return Present
		}
		return Added
	}
	switch {
	case a.matches(held, (*sameness.Need).SaysInAnyEdition):
		return Present
	case a.matches(held, (*sameness.Need).Is) && !a.matches(removed, (*sameness.Need).SaysInAnyEdition):
		// The need stands, whatever was once removed, and the arrival says something new of it.
		return Added
	case a.matches(removed, (*sameness.Need).Is):
		return RemovedBefore
	}
	return Added
}

// receive creates the resource of an arrival. The server's own Provenance says
// when it came here, so the original date goes in a second Provenance. That one
// is placed first, as an R4 client's would be, because R4 shows the first.
func (r record) receive(a Arrival) error {
	it, err := a.create.Rule(r.Draft)
	if err != nil {
		return err
	}
	resource, err := it.Resource()
	if err != nil {
		return err
	}
	if span, dated := schemas.ParseSpan(a.recorded, time.UTC); dated {
		original := r.provenance("#", created).Set("recorded", span.First.Format(time.RFC3339))
		if !span.First.Equal(span.Last) {
			original.AddExtension(nhs.RecordedDate).Set("valueDate", a.recorded)
		}
		rest := resource.All("contained")
		resource.Remove("contained").Put("contained", original)
		for _, contained := range rest {
			resource.Put("contained", contained)
		}
	}
	// Replace the placeholder target "#", which STU3 does not allow. Also add a
	// link to each Provenance, since something must refer to every contained
	// resource (dom-3).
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
