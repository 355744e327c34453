package model_test

import (
	"fmt"
	"slices"
)

// An action is one thing that a client or an operator does to a record.
type action interface {
	fmt.Stringer
	// apply changes the model, unless the action is refused or impossible.
	apply(r *record) verdict
	// send does it to raflag.
	send(s *sender) answer
}

type door string

const (
	standalone  door = "STU3"
	contained   door = "STU3's contained edition"
	transaction door = "a STU3 transaction"
	r4          door = "R4"
	table       door = "a table import"
	fhirFile    door = "a FHIR import"
)

// A stu3Create is a Consent, some items or both. Only a transaction has several.
type stu3Create struct {
	door    door
	consent bool
	needs   []need
}

func (a stu3Create) String() string {
	return fmt.Sprintf("%s creates %v (with a Consent: %t)", a.door, a.needs, a.consent)
}

func (a stu3Create) apply(r *record) verdict {
	duplicate := a.consent && r.consent != nil && !r.consent.byR4
	if duplicate || !a.consent && r.wantsConsent() || slices.Contains(a.needs, consentDeclined) {
		return refused
	}
	if a.consent {
		r.giveSTU3Consent()
	}
	r.needs = append(r.needs, a.needs...) // STU3 never merges
	r.add(a.needs...)
	r.mirrors = nil
	return accepted
}

// An r4Create posts one item alone, which is deliberate: it may bring back what
// was removed for a dissent.
type r4Create struct{ need need }

func (a r4Create) String() string { return fmt.Sprintf("R4 posts %v alone", a.need) }

func (a r4Create) apply(r *record) verdict {
	switch {
	case r.empty() || a.need == consentDeclined:
		return refused
	case r.says(a.need):
		return unchanged
	}
	r.add(a.need)
	r.mirrors = nil
	return accepted
}

// An r4Bundle is a patient Flag and some items.
type r4Bundle struct {
	flag  patientFlag
	needs []need
	// sync puts DELETE PatientFlag first, as a client does that sends the whole
	// record every night.
	sync bool
}

func (a r4Bundle) String() string {
	return fmt.Sprintf("an R4 Bundle holds %v and %v (after DELETE PatientFlag: %t)", a.flag, a.needs, a.sync)
}

func (a r4Bundle) apply(r *record) verdict {
	if a.isRefusedBy(r) {
		return refused
	}
	if a.changesNothingIn(r) {
		return unchanged
	}
	r.mirrors = nil
	if a.sync || r.empty() {
		r.mirrors = &a
	}
	if a.sync {
		r.drop(func(n need) bool { return !slices.Contains(a.needs, n) })
		if r.consent != nil && r.consent.flag != a.flag {
			r.endConsent()
			r.setDissent(false)
		}
	}
	if r.consent == nil {
		r.giveConsent(consent{byR4: true, flag: a.flag})
	}
	r.add(a.needs...)
	return accepted
}

func (a r4Bundle) isRefusedBy(r *record) bool {
	forbidden := func(n need) bool { return n == consentDeclined || slices.Contains(r.dissented, n.subject()) }
	switch {
	case slices.ContainsFunc(a.needs, forbidden):
		return true
	case a.sync:
		return r.empty()
	case r.consent != nil:
		// An active patient Flag cannot gain a date, and the date must not be lost.
		return a.flag.start != undated && a.flag.start != r.consent.flag.start
	}
	return r.closed() && !r.reopenedBy(a.flag)
}

func (a r4Bundle) changesNothingIn(r *record) bool {
	if a.sync {
		return r.mirrors != nil && r.mirrors.flag == a.flag && slices.Equal(r.mirrors.needs, a.needs)
	}
	return r.consent != nil && !slices.ContainsFunc(a.needs, func(n need) bool { return !r.says(n) })
}

// A fileImport is one run of raflag import.
type fileImport struct {
	door    door
	consent bool
	needs   []need
}

func (a fileImport) String() string {
	return fmt.Sprintf("%s holds %v (with a Consent: %t)", a.door, a.needs, a.consent)
}

func (a fileImport) apply(r *record) verdict {
	if r.wantsConsent() || slices.Contains(a.needs, consentDeclined) {
		return refused
	}
	result := unchanged
	if a.consent && (r.consent == nil || r.consent.byR4) {
		r.giveSTU3Consent()
		result = accepted
	}
	for _, n := range a.needs {
		// A file cannot show that a need has come back. But a new note on a need
		// that stands is always kept.
		wasRemoved := slices.ContainsFunc(r.removed, about(n))
		newNote := r.has(n) && !slices.Contains(r.removed, n)
		if !r.says(n) && (!wasRemoved || newNote) {
			r.add(n)
			result = accepted
		}
	}
	if result == accepted {
		r.mirrors = nil
	}
	return result
}

// A removeNeed removes every item that is about one need.
type removeNeed struct {
	door   door
	need   need
	reason reason
}

func (a removeNeed) String() string {
	return fmt.Sprintf("%s removes %v for the reason %v", a.door, a.need, a.reason)
}

func (a removeNeed) apply(r *record) verdict {
	if !r.has(a.need) {
		return impossible
	}
	if a.reason.dissent {
		r.dissented = append(r.dissented, a.need.subject())
		if came := r.arrival; came != nil && slices.ContainsFunc(came.needs, about(a.need)) {
			came.dissented = append(came.dissented, a.need.subject())
		}
	}
	r.drop(about(a.need))
	r.mirrors = nil
	return accepted
}

// A removeRecord removes all that is active. The standalone edition does so by
// $removerarecord, and the contained one by making the Consent inactive.
type removeRecord struct {
	door   door
	reason reason
}

func (a removeRecord) String() string {
	return fmt.Sprintf("%s removes the record for the reason %v", a.door, a.reason)
}

func (a removeRecord) apply(r *record) verdict {
	// A reason on a Consent must have a code.
	if r.empty() || a.door == contained && (r.consent == nil || a.reason.text != "") {
		return impossible
	}
	why := a.reason
	if why == noReason && a.door != r4 && r.consent != nil && !r.consent.byR4 {
		why = patientDissent
	}
	r.removeAll(why)
	r.mirrors = nil
	return accepted
}

// A retry sends an earlier write again under its X-Request-ID, as if its answer
// had been lost. Whatever has happened since, it succeeds and writes nothing.
type retry struct{ nth int }

func (a retry) String() string { return fmt.Sprintf("a late retry of an earlier write (%d)", a.nth) }

func (retry) apply(*record) verdict { return unchanged }
