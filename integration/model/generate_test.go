package model_test

import (
	"math/rand/v2"
	"slices"
)

// A history is all that is done under two NHS numbers.
type history []step

// alone returns a history that uses one number alone.
func alone(actions ...action) (h history) {
	for _, a := range actions {
		h = append(h, step{0, a})
	}
	return h
}

// An author makes up histories. It follows the model as it goes, so that most of
// its removals have something to remove.
type author struct {
	*rand.Rand
	record *record // that the next action is for
	past   history
}

// randomHistory returns the nth history of a seed. Only one with events uses both
// numbers.
func randomHistory(seed uint64, nth, steps int, events bool) history {
	a, w := &author{Rand: rand.New(rand.NewPCG(seed, uint64(nth)))}, newWorld()
	for len(a.past) < steps {
		var next step
		if events {
			next.number = a.IntN(2)
		}
		a.record = &w[next.number]
		switch {
		case events && a.record.moved && a.oneIn(3):
			next.action = undo{}
		case events && a.oneIn(4):
			next.action = a.event()
		default:
			next.action = a.action()
		}
		if w.apply(next) != impossible {
			a.past = append(a.past, next)
		}
	}
	return a.past
}

func (a *author) event() action {
	if a.oneIn(6) && len(a.record.needs) > 0 {
		return eraseNeed{oneOf(a, a.record.needs...).subject()}
	}
	return oneOf[action](a, move{}, move{}, move{}, move{}, move{}, review{}, review{}, decline{}, eraseRecord{})
}

func oneOf[T any](a *author, choices ...T) T { return choices[a.IntN(len(choices))] }

func (a *author) oneIn(n int) bool { return a.IntN(n) == 0 }

func (a *author) action() action {
	switch roll := a.IntN(100); {
	case roll < 18 && len(a.past) > 0:
		return a.resend()
	case roll < 22 && len(a.past) > 0:
		return retry{a.IntN(10)}
	case roll < 28:
		return stu3Create{door: oneOf(a, standalone, contained), consent: true}
	case roll < 38:
		return stu3Create{door: oneOf(a, standalone, contained), needs: []need{a.need()}}
	case roll < 44:
		return stu3Create{door: transaction, consent: a.oneIn(2), needs: a.needs()}
	case roll < 50:
		return r4Create{a.need()}
	case roll < 64:
		return r4Bundle{flag: a.patientFlag(), needs: a.needs(), sync: a.oneIn(4)}
	case roll < 72:
		return fileImport{door: oneOf(a, table, fhirFile), consent: a.oneIn(4), needs: a.needs()}
	case roll < 84 && len(a.record.needs) > 0:
		why := oneOf(a, noReason, inError, doesntApply, patientDissent, patientDissent)
		return removeNeed{oneOf(a, standalone, contained, transaction, r4), oneOf(a, a.record.needs...).subject(), why}
	}
	why := oneOf(a, noReason, noReason, inError, inError, doesntApply, movedAbroad, patientDissent, proxyDissent, bestInterest, withdrew, optedOut)
	return removeRecord{oneOf(a, standalone, contained, r4), why}
}

// resend repeats an earlier action as a new request. A Bundle may come back as
// that night's sync.
func (a *author) resend() action {
	earlier := oneOf(a, a.past...).action
	if a.oneIn(3) {
		earlier = a.past[len(a.past)-1].action
	}
	if bundle, ok := earlier.(r4Bundle); ok && a.oneIn(3) {
		bundle.sync = true
		return bundle
	}
	return earlier
}

func (a *author) patientFlag() patientFlag {
	return patientFlag{given: a.oneIn(2), start: oneOf(a, undated, undated, undated, longAgo, fresh)}
}

func (a *author) need() need {
	switch {
	case a.oneIn(40):
		return consentDeclined
	case a.oneIn(3):
		return oneOf(a, hoist, femaleClinician, quietRoom, firstSlot, stammer, epilepsy)
	}
	return oneOf(a, easyRead, interpreter, hearing, memory, diabetes).noting(oneOf(a, "", "", "Ask first.", "Since 2019."))
}

// needs returns up to three, each about something else.
func (a *author) needs() (needs []need) {
	for range 1 + a.IntN(3) {
		if n := a.need(); !slices.ContainsFunc(needs, about(n)) {
			needs = append(needs, n)
		}
	}
	return needs
}
