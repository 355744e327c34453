package importer

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas"
)

// An item is a resource that the files give for a patient. An entry makes at
// most one, except that a List makes one for each Condition that it contains.
type item struct {
	*entry
	resource *schemas.Element // a Consent, Flag or Condition
	kind     adjustments.Kind
	recorded date // that of a table's row
}

// arrivals returns what an item is to the rules. Only R4's can be several.
func (it item) arrivals() ([]adjustments.Arrival, error) {
	if isR4(it.resource) {
		return patientflags.Arrivals(it.resource, it.Patient)
	}
	arrival, err := adjustments.NewArrival(it.resource, it.kind, time.Time{})
	return []adjustments.Arrival{arrival.Dated(string(it.recorded))}, err
}

// A patientFile is all that the files say of one patient.
type patientFile struct {
	items []item
	// objections are the findings that hold the patient back, and objectors is
	// the number of entries that they come from.
	objections []finding
	objectors  int
}

func (p *patientFile) object(findings ...finding) {
	p.objections, p.objectors = append(p.objections, findings...), p.objectors+1
}

const dissentInFile = "the file says that the patient has refused or withdrawn consent"

func (im *Import) gather(entries []*entry) (*patientFile, error) {
	p, resources := &patientFile{}, im.resourceItems(entries)
	var rows []*entry
	for _, e := range entries {
		switch {
		case len(e.Problems) > 0:
			p.object(e.refusals()...)
		case e.Row != nil && e.Row.Type == ended:
			im.tally("passed over: rows that have ended")
			if err := im.record(Counts{}, e.finding(leftEnded, e.because("the item has ended, and is left out"))); err != nil {
				return nil, err
			}
		case e.Row != nil:
			rows = append(rows, e)
		}
	}

	kept, withdrawals := weighRows(rows)
	for _, e := range withdrawals {
		p.object(e.finding(withdrawn, e.because(dissentInFile)))
	}
	if len(withdrawals) == 0 && len(kept) < len(rows) {
		im.tally("patients whose dissent was overruled by a consent with a later date")
	}
	dissent, err := withdrawalIn(resources)
	if dissent != nil {
		p.object(dissent.finding(withdrawn, problem{Cause: dissentInFile}))
		resources = slices.DeleteFunc(resources, func(it item) bool { return it.resource == dissent.resource })
	}

	p.items = im.inForce(resources)
	// The first row for a need is the one that is stored, so it must be the earliest.
	slices.SortStableFunc(kept, func(a, b *entry) int { return a.Row.Recorded.compare(b.Row.Recorded) })
	for _, e := range kept {
		p.items = append(p.items, e.rowItem(im.options.Policy))
	}
	return p, err
}

// runPatient imports all of a patient's entries, or none.
func (im *Import) runPatient(ctx context.Context, entries []*entry, commit Commit) error {
	p, err := im.gather(entries)
	if err != nil {
		return err
	}
	var (
		findings = p.objections
		arrivals []adjustments.Arrival
		items    []item // of each arrival
	)
	for _, it := range p.items {
		its, err := it.arrivals()
		if err != nil {
			findings = append(findings, it.finding(refused, problemIn(err)))
			continue
		}
		arrivals, items = append(arrivals, its...), append(items, slices.Repeat([]item{it}, len(its))...)
	}
	held := Counts{HeldPatients: 1, Held: len(p.items) + p.objectors}
	if len(findings) > 0 {
		return im.record(held, findings...)
	}
	if len(items) == 0 {
		return nil
	}

	plan, fates := adjustments.Import(arrivals)
	err = records.Persist(ctx, func() error { return commit(ctx, plan) })
	refusal, isRefusal := errors.AsType[*rules.Refusal](err)
	_, isInvalid := errors.AsType[*schemas.Error](err)
	switch {
	case isRefusal && refusal.Reason == rules.NoConsent:
		for _, it := range p.items {
			findings = append(findings, it.finding(withdrawn, problem{Cause: "the patient's stored Consent has been withdrawn, or their record removed for a dissent or erased"}))
		}
		return im.record(held, findings...)
	case isRefusal || isInvalid || errors.Is(err, repository.ErrTooLarge):
		return im.record(held, items[0].finding(refused, problem{Cause: "the patient's rows cannot be stored: " + err.Error()}))
	case err != nil:
		return err
	}
	return im.recordFates(items, fates)
}

// because gives a cause its evidence, if the entry has any.
func (e *entry) because(cause string) problem {
	if e.Row == nil || e.Row.Evidence.Cause == "" {
		return problem{Cause: cause}
	}
	return problem{e.Row.Evidence.Column, cause + ": " + e.Row.Evidence.Cause}
}

func (im *Import) recordFates(items []item, fates []adjustments.Fate) error {
	var (
		counts   Counts
		findings []finding
	)
	for i, fate := range fates {
		switch fate {
		case adjustments.Added:
			counts.Added, counts.Patients = counts.Added+1, 1
		case adjustments.Present:
			counts.Present++
		case adjustments.RemovedBefore:
			counts.RemovedBefore++
			findings = append(findings, items[i].finding(leftRemoved, problem{
				Column: im.sources[items[i].Source].codeColumn,
				Cause:  "an item of this type and code was removed from the record, and is not brought back",
			}))
		case adjustments.InDoubt:
			counts.Held, counts.HeldPatients = counts.Held+1, 1
			findings = append(findings, items[i].finding(refused, problem{
				Column: im.sources[items[i].Source].codeColumn,
				Cause: "an item of this type was removed for a dissent and then erased, and this may be it: " +
					"check with the patient, and either record it by hand or take it out of the source",
			}))
		}
	}
	return im.record(counts, findings...)
}

// refuseAlone reports an entry whose patient is not known.
func (im *Import) refuseAlone(e *entry) error {
	return im.record(Counts{Unplaced: 1}, e.refusals()...)
}

// problemIn splits an error into the element that it names and its cause.
func problemIn(err error) problem {
	if flaw, ok := errors.AsType[*schemas.Error](err); ok {
		// Its line and column are within the one resource, so they would mislead.
		return problem{flaw.Path, strings.TrimSpace(flaw.Path + " " + flaw.Message)}
	}
	if refusal, ok := errors.AsType[*rules.Refusal](err); ok {
		return problem{refusal.Path, refusal.Message}
	}
	return problem{Cause: err.Error()}
}
