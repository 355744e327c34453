package model_test

import "slices"

// A record is the model of one patient's record.
type record struct {
	needs   []need   // that stand
	consent *consent // nil unless one is active

	flags     []patientFlag // of every Consent so far
	dissent   bool          // the last removal as a whole was one
	removed   []need        // at any time
	dissented []need        // subjects removed singly for a dissent, and not recorded since

	// mirrors is the R4 Bundle that made all that the record now holds, or nil if
	// no one Bundle did.
	mirrors *r4Bundle

	reviews int
	erased  bool    // the dissent is an erasure
	wiped   bool    // the whole record was erased at some time
	other   *record // of the history's other NHS number
	moved   bool    // to the other number
	arrival *arrival
}

type consent struct {
	byR4 bool
	flag patientFlag
}

// A verdict is what the model expects of a step.
type verdict int

const (
	// impossible means that the step cannot be sent: it removes what is not there.
	impossible verdict = iota
	// refused means an error, with nothing written.
	refused
	accepted
	// unchanged means success, with nothing written.
	unchanged
)

func (r *record) empty() bool  { return r.consent == nil && len(r.needs) == 0 }
func (r *record) closed() bool { return r.empty() && r.dissent }

// wantsConsent reports whether STU3 and import may add no item as things stand.
func (r *record) wantsConsent() bool { return r.consent == nil && len(r.flags) > 0 || r.closed() }

func about(subject need) func(need) bool {
	return func(n need) bool { return n.subject() == subject.subject() }
}

func (r *record) has(subject need) bool { return slices.ContainsFunc(r.needs, about(subject)) }

// says reports whether the record holds a need, and any note that comes with it.
func (r *record) says(n need) bool {
	return slices.Contains(r.needs, n) || n == n.subject() && r.has(n)
}

func (r *record) add(needs ...need) {
	for _, n := range needs {
		if !r.says(n) {
			r.needs = append(r.needs, n)
		}
		r.dissented = slices.DeleteFunc(r.dissented, about(n))
	}
}

func (r *record) drop(which func(need) bool) {
	for _, n := range r.needs {
		if which(n) {
			r.removed = append(r.removed, n)
		}
	}
	r.needs = slices.DeleteFunc(r.needs, which)
	if r.arrival != nil {
		r.arrival.needs, r.arrival.copies = slices.DeleteFunc(r.arrival.needs, which), slices.DeleteFunc(r.arrival.copies, which)
	}
}

func (r *record) giveConsent(c consent) { r.consent, r.flags = &c, append(r.flags, c.flag) }

func (r *record) setDissent(dissent bool) {
	r.dissent, r.erased = dissent, false
	if came := r.arrival; came != nil {
		came.ownDissent, came.ownErasure, came.dissentSince = dissent, false, came.dissentSince || dissent
	}
}

func (r *record) endConsent() {
	r.consent = nil
	if r.arrival != nil {
		r.arrival.consent = nil
	}
}

// giveSTU3Consent takes the place of any that R4 made, whose patient Flag keeps
// its details.
func (r *record) giveSTU3Consent() {
	if r.consent == nil {
		r.giveConsent(consent{})
	}
	r.consent.byR4 = false
	if r.arrival != nil {
		r.arrival.copyReplaced = true
	}
}

// removeAll removes the record as a whole.
func (r *record) removeAll(why reason) {
	// A consent in error was never really given, so any earlier dissent stands again.
	if why != inError || r.consent == nil {
		r.setDissent(why.dissent)
	}
	r.endConsent()
	r.drop(func(need) bool { return true })
}

// reopenedBy reports whether a patient Flag gives consent anew to a closed record,
// and is not just one from before the dissent that has been sent again.
func (r *record) reopenedBy(f patientFlag) bool {
	return f.given && !slices.Contains(r.flags, f) && f.start != longAgo && (!r.wiped || f.start != undated)
}
