package model_test

import (
	"fmt"
	"slices"
)

// A step is an action under one of a history's two NHS numbers, 0 or 1.
type step struct {
	number int
	action
}

func (s step) String() string { return fmt.Sprintf("under %c, %v", 'A'+s.number, s.action) }

// A world is the model of both numbers' records.
type world [2]record

func newWorld() *world {
	w := &world{}
	w[0].other, w[1].other = &w[1], &w[0]
	return w
}

func (w *world) apply(s step) verdict {
	r := &w[s.number]
	if !r.moved {
		return s.apply(r)
	}
	// Under a number that has moved, a dissent is passed on to the new number,
	// and other writes are refused.
	switch a := s.action.(type) {
	case move, undo, eraseRecord, retry:
		return a.apply(r)
	case decline:
		return a.apply(r.other)
	case removeRecord:
		if a.door == contained || a.reason == noReason {
			return impossible
		}
		if a.reason.dissent {
			return decline{}.apply(r.other)
		}
	case removeNeed, eraseNeed: // searches give the new number's items
		return impossible
	}
	return refused
}

// An arrival is what a record must remember of a move into it, for its undoing.
type arrival struct {
	needs     []need // the old number's, less those that have been removed since
	copies    []need // those of them that the record did not have already
	dissented []need // those of them that have been removed for a dissent
	consent   *consent
	// consentCopied means that the record had none of its own.
	consentCopied bool
	// copyReplaced means that a STU3 Consent has since taken the copy's place.
	copyReplaced bool
	// ended has the patient Flag of the Consent that the move ended, if any.
	ended []patientFlag
	// flags are the patient Flags that came with that Consent, or with a dissent.
	flags []patientFlag

	dissentSince bool
	// ownDissent and ownErasure are what the record would say without the move.
	ownDissent, ownErasure bool
}

// without returns a list less one of each of some values.
func without[T comparable](list, values []T) []T {
	for _, value := range values {
		if i := slices.Index(list, value); i >= 0 {
			list = slices.Delete(list, i, i+1)
		}
	}
	return list
}

// A move takes this number's record to the other number.
type move struct{}

func (move) String() string { return "the record is moved to the other number" }

func (move) apply(from *record) verdict {
	to := from.other
	switch {
	case from.moved:
		return unchanged
	case to.moved, from.state() == "erased", from.forbids(to), to.forbids(from):
		return refused
	}
	came := &arrival{needs: from.needs, ownDissent: to.dissent, ownErasure: to.erased}
	for _, n := range from.needs {
		if !to.says(n) {
			to.needs, came.copies = append(to.needs, n), append(came.copies, n)
		}
	}
	if from.consent != nil {
		came.consent, came.consentCopied = from.consent, to.consent == nil
		came.ended = []patientFlag{from.consent.flag}
	}
	if came.consentCopied {
		to.consent, came.flags = new(*from.consent), []patientFlag{from.consent.flag}
	}
	if from.closed() {
		// The extra patient Flag stands for the Consent that carries the dissent.
		to.dissent, to.erased, came.flags = true, false, append(slices.Clone(from.flags), patientFlag{})
	}
	to.flags = slices.Concat(to.flags, came.flags)
	to.dissented, to.removed = slices.Concat(to.dissented, from.dissented), slices.Concat(to.removed, from.dissented)
	to.reviews += from.reviews
	to.arrival, to.mirrors = came, nil
	from.needs, from.consent, from.moved, from.mirrors = nil, nil, true, nil
	return accepted
}

// forbids reports whether another record holds what this one's patient has
// dissented from.
func (r *record) forbids(other *record) bool {
	return r.closed() && !other.empty() || slices.ContainsFunc(r.dissented, other.has)
}

// An undo reverses this number's move.
type undo struct{}

func (undo) String() string { return "the move is undone" }

func (undo) apply(from *record) verdict {
	if !from.moved {
		return impossible
	}
	to, came := from.other, from.other.arrival
	from.moved, to.arrival, to.mirrors = false, nil, nil
	if came.dissentSince {
		from.dissent, from.erased = true, false
	} else {
		from.needs, from.consent = came.needs, came.consent
	}
	if from.consent == nil && !came.dissentSince {
		from.flags = without(from.flags, came.ended) // a move withdraws no Consent
	}
	to.needs = without(to.needs, came.copies)
	to.dissented, to.removed = without(to.dissented, from.dissented), without(to.removed, from.dissented)
	to.dissent, to.erased = came.ownDissent, came.ownErasure
	if came.consentCopied && came.consent != nil {
		to.consent = nil
		if came.copyReplaced {
			to.giveConsent(consent{})
		}
	}
	if removedSince := came.consentCopied && came.consent == nil; !removedSince {
		to.flags = without(to.flags, came.flags)
	}
	if !came.dissentSince {
		from.dissented = append(from.dissented, came.dissented...)
		from.removed = append(from.removed, came.dissented...)
	}
	to.reviews -= from.reviews
	return accepted
}

// A decline records a dissent, even if there is nothing to remove.
type decline struct{}

func (decline) String() string { return "$decline" }

func (decline) apply(r *record) verdict {
	r.removeAll(patientDissent)
	r.flags, r.mirrors = append(r.flags, patientFlag{}), nil // the dissent is stored as a Consent
	return accepted
}

type review struct{}

func (review) String() string { return "$review" }

func (review) apply(r *record) verdict {
	if r.empty() {
		return refused
	}
	r.reviews++
	return accepted
}

// An eraseRecord erases all under a number, and under one that has moved into it.
// It leaves no link between the two.
type eraseRecord struct{}

func (eraseRecord) String() string { return "the record is erased" }

func (eraseRecord) apply(r *record) verdict {
	if r.empty() && !r.moved {
		return impossible
	}
	if r.other.moved {
		*r.other = record{other: r, dissent: true, erased: true, wiped: true}
	}
	r.other.arrival = nil
	*r = record{other: r.other, dissent: true, erased: true, wiped: true}
	return accepted
}

// An eraseNeed erases every active item that is about one need.
type eraseNeed struct{ need need }

func (a eraseNeed) String() string { return fmt.Sprintf("%v is erased", a.need) }

func (a eraseNeed) apply(r *record) verdict {
	if !r.has(a.need) {
		return impossible
	}
	removed := slices.Clone(r.removed)
	r.drop(about(a.need))
	r.removed, r.mirrors = removed, nil
	return accepted
}

// state returns what $state must say.
func (r *record) state() string {
	switch {
	case r.moved:
		return "moved"
	case !r.empty():
		return "active"
	case r.closed() && r.erased:
		return "erased"
	case r.closed():
		return "declined"
	}
	return "absent"
}
