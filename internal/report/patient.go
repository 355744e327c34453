package report

import (
	"cmp"
	"fmt"
	"net/url"
	"path"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A patient is what one NHS number's record adds to the report.
type patient struct {
	keys, removals keySet
	due            bool
	inMove         bool
	successor      nhs.Number
	metOrg         bool // the chosen organisation has had a hand in the record

	options       *Options
	firstRecorded string // of the active resources that count; "" if there are none
	hasAdjustment bool   // from any organisation
	// endings are the times of the removals by organisations that the report
	// covers. A dissent is counted only if its time is among them.
	endings []time.Time
}

// readPatient takes a record's Consents, Flags, Conditions and events.
func readPatient(items []*rules.Item, o *Options) (*patient, error) {
	p := &patient{options: o}
	for _, it := range items {
		if it.Type == adjustments.EventType {
			continue
		}
		resource, err := it.Resource()
		if err != nil {
			return nil, fmt.Errorf("%s is damaged: %w", it.Ref, err)
		}
		if adjustments.Live(it) {
			p.readActive(it, resource)
		} else {
			p.readEnded(it, resource)
		}
	}
	standing, err := adjustments.StandingOf(items)
	if err != nil {
		return nil, err
	}
	if p.firstRecorded != "" {
		p.countRecord(standing.LastReviewed)
	}
	p.successor = standing.Successor
	if standing.State == adjustments.StateDeclined {
		if err := p.countDissent(items); err != nil {
			return nil, err
		}
	}
	return p, p.readEvents(items, standing.State)
}

func (p *patient) add(f figure, group string) { p.keys.add(key{figure: f, group: group}) }

// counts reports whether what an organisation did belongs in the report.
func (p *patient) counts(organisation string) bool {
	counts := p.options.OnlyOrg == "" || strings.EqualFold(organisation, p.options.OnlyOrg)
	p.metOrg = p.metOrg || counts
	return counts
}

// stampOf returns the server's Provenance for when a resource was "created" or
// "updated". Unlike the version's own time and actor, it survives a move.
func stampOf(resource *schemas.Element, when string) *schemas.Element {
	return resource.Contained(resource.Extension(nhs.ProvenanceLinks).Extension(when).Text("valueReference.reference"))
}

func organisationIn(stamp *schemas.Element, it *rules.Item) string {
	_, escaped := path.Split(stamp.Text("agent.onBehalfOfReference.reference"))
	organisation, _ := url.PathUnescape(escaped) // the server escaped it
	return cmp.Or(organisation, it.Actor.Organisation)
}

func (p *patient) readActive(it *rules.Item, resource *schemas.Element) {
	if nhs.IsStub(resource) {
		return
	}
	isAdjustment := it.Type == "Flag" && !isRecordNote(resource)
	p.hasAdjustment = p.hasAdjustment || isAdjustment
	organisation := organisationIn(stampOf(resource, "created"), it)
	if !p.counts(organisation) {
		return
	}
	p.add(organisations, organisationGroup(organisation))
	// ISO dates sort as text, with a year before its months.
	recorded := cmp.Or(nhs.RecordedOf(resource), schemas.FormatInstant(it.Time))
	p.firstRecorded = min(recorded, cmp.Or(p.firstRecorded, recorded))

	switch {
	case isAdjustment:
		p.add(withAdjustment, "")
		p.add(categories, categoryGroup(resource))
		if code, listed := adjustmentGroup(resource, it.Index.Patient, p.options.CodeLists); listed {
			p.add(adjustmentCode, code)
		} else {
			p.add(unlistedCodes, code)
			p.add(attention, hasUnlisted)
		}
	case it.Type == "Condition" && adjustments.KindOf(it) == adjustments.Impairments:
		p.add(impairments, impairmentGroup(resource, it.Index.Patient))
	}
}

func (p *patient) readEnded(it *rules.Item, resource *schemas.Element) {
	p.counts(organisationIn(stampOf(resource, "created"), it))
	ending := stampOf(resource, "updated")
	if adjustments.EndedByMove(resource) || !p.counts(organisationIn(ending, it)) {
		return
	}
	p.endings = append(p.endings, cmp.Or(ending.Time("recorded"), it.Time))
	// A first version that is inactive was never in force under this number. It is
	// a dissent with nothing to remove, or a move's copy of one.
	if it.Version > 1 && !nhs.IsStub(resource) && !gaveWay(resource) {
		p.removals.add(key{figure: removals, group: reasonGroup(resource)})
	}
}

// countRecord counts a patient who has something active.
func (p *patient) countRecord(lastReviewed time.Time) {
	const year, month = len("2006"), len("2006-01")
	p.add(patients, "")
	p.add(patientsInYear, p.firstRecorded[:year])
	p.keys.add(key{figure: patients, month: p.firstRecorded[:min(month, len(p.firstRecorded))]})
	if !p.hasAdjustment {
		p.add(attention, noAdjustment)
	}

	review := upToDate
	switch {
	case lastReviewed.IsZero():
		review = never
	case lastReviewed.Before(monthsBefore(p.options.At, p.options.ReviewMonths)):
		review = overdue
	}
	p.add(reviews, review)
	p.due = review != upToDate
}

// monthsBefore keeps to the month's end: a month before 31 March is 28 February.
func monthsBefore(t time.Time, months int) time.Time {
	t = t.UTC()
	earlier := t.AddDate(0, -months, 0)
	if earlier.Day() != t.Day() {
		return earlier.AddDate(0, 0, -earlier.Day())
	}
	return earlier
}

func (p *patient) countDissent(items []*rules.Item) error {
	closure, err := adjustments.Closed(items)
	if err != nil {
		return err
	}
	for _, ended := range p.endings {
		if ended.Equal(closure.Time) {
			p.add(dissents, "")
			p.add(dissents, closure.Code)
		}
	}
	return nil
}

func (p *patient) readEvents(items []*rules.Item, state adjustments.State) error {
	events, err := adjustments.Events(items)
	// If a move's event has been erased, it no longer says where the patient
	// went, but still shows that they left. They are then counted only under the
	// new number.
	left, erasedHere := false, false
	for _, e := range events {
		counts := p.counts(e.Organisation)
		switch e.Kind {
		case adjustments.MovedTo, adjustments.MovedFrom, adjustments.MoveUndone:
			p.inMove, left = true, e.Kind == adjustments.MovedTo
		case adjustments.Erased:
			erasedHere = counts
		}
	}
	if state == adjustments.StateErased && erasedHere && !left {
		p.add(erased, "")
	}
	return err
}
