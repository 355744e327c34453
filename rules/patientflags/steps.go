package patientflags

import (
	"cmp"
	"errors"
	"slices"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
)

// A Step is one part of a write. All the steps run in turn on one draft.
type Step struct {
	// Entry is the step's index in [Write.Entries].
	Entry int
	// Body is what the entry adds, in STU3, or nil if it adds nothing.
	Body *schemas.Element
	// Plan returns the step's plan. Its argument is Body, in which the caller may
	// have resolved references to other entries. The rule's answer is the stored
	// item that stands for the entry, or else just the name of the patient Flag.
	Plan func(body *schemas.Element) rules.Plan
}

// The stages of a write. As in any FHIR transaction, removals come first. Then
// comes the patient Flag, which the items need.
const (
	itemRemovals = iota
	recordRemoval
	patientFlag
	newItems
)

func (e *Entry) stage() int {
	switch {
	case e.removal != nil && e.removal.storedType == "Consent":
		return recordRemoval
	case e.addition == nil:
		return itemRemovals
	case e.addition.isPatientFlag():
		return patientFlag
	}
	return newItems
}

// Steps returns a step for each entry, in the order in which they must run.
func (w *Write) Steps() []Step {
	steps := make([]Step, len(w.Entries))
	for i := range steps {
		steps[i].Entry = i
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return cmp.Compare(w.Entries[a.Entry].stage(), w.Entries[b.Entry].stage()) })
	for i := range steps {
		e := w.Entries[steps[i].Entry]
		last := i == len(steps)-1
		if e.addition != nil {
			steps[i].Body = e.addition.body
		}
		steps[i].Plan = func(body *schemas.Element) rules.Plan {
			return rules.Plan{Record: adjustments.RecordKey(w.Patients[0]), Rule: func(d *rules.Draft) (*rules.Item, error) {
				return w.run(d, e, body, last)
			}}
		}
	}
	return steps
}

func (w *Write) run(d *rules.Draft, e *Entry, body *schemas.Element, last bool) (answer *rules.Item, err error) {
	m, err := w.mergerOf(d)
	switch {
	case err != nil:
	case e.removal != nil:
		err = m.remove(e.removal)
	case e.addition != nil:
		answer, err = m.add(e, e.addition.with(body, m.unresolved))
	}
	if err == nil && last {
		err = m.removeLeaving()
	}
	return answer, err
}

// Plan returns all the write's steps as one plan. It leaves references between
// entries as they were sent.
func (w *Write) Plan() rules.Plan {
	return rules.Plan{Record: adjustments.RecordKey(w.Patients[0]), Rule: func(d *rules.Draft) (*rules.Item, error) {
		for _, step := range w.Steps() {
			// With no body, a step takes its entry as it was sent.
			_, err := step.Plan(nil).Rule(d)
			if _, redirected := errors.AsType[*rules.Redirect](err); redirected && len(w.Entries) == 1 {
				return nil, err
			}
			if err != nil {
				return nil, w.Entries[step.Entry].blame(err)
			}
		}
		return nil, nil
	}}
}

// blame names the entry in a refusal.
func (e *Entry) blame(err error) error {
	refusal, ok := errors.AsType[*rules.Refusal](err)
	if !ok || e.path == "" || refusal.Reason == rules.Fault || errors.Is(err, rules.ErrUnfinished) {
		return err
	}
	return &rules.Refusal{Reason: refusal.Reason, Path: e.path, Message: e.path + ": " + refusal.Message}
}

// Results returns what each entry has become, given the record just after the
// write. It has nil for an entry that adds nothing.
func (w *Write) Results(after *Record) []*Resource {
	results := make([]*Resource, len(w.Entries))
	held := holdingsOf(after)
	for i, e := range w.Entries {
		switch a := e.addition; {
		case a == nil:
		case a.isPatientFlag():
			results[i] = after.Flag
		default:
			if it := held.saying(needOf(a.firstItem(after.patient), a.listIn(after)), nil); it != nil {
				results[i], _ = after.Find(it.Ref) // it is active, so it is found
			}
		}
	}
	return results
}

// Echo returns the resource as the entry sent it, under the id of its result. It
// is for a caller who may not read the record, and so has no version or time:
// those would tell whether the record had the item already.
func (e *Entry) Echo(result *Resource) *schemas.Element {
	echo := schemas.R4.New(result.Type).Replace(e.addition.sent.Clone()).Set("id", result.ID).Put("subject", result.record.subject)
	if echo.Get("meta").Remove("versionId", "lastUpdated").Empty() {
		echo.Remove("meta")
	}
	return echo
}
