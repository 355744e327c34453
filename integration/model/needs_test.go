package model_test

import (
	"fmt"
	"slices"
)

type kind string

const (
	adjustment kind = "adjustment"
	impairment kind = "impairment"
	underlying kind = "underlying"
)

// A need is what one item says, whichever door it came through.
type need struct {
	kind kind
	code string
	// words are set only where the code alone says nothing: for a bespoke
	// adjustment, and for the impairment "other".
	words string
	note  string
}

const (
	bespokeCode  = "1108111000000107"
	bespokeTerm  = "Requires reasonable adjustment"
	otherCode    = "10"
	declinedCode = "1853781000000107"
)

var (
	easyRead    = need{kind: adjustment, code: "796161000000101"}
	interpreter = need{kind: adjustment, code: "204331000000107"}
	hearing     = need{kind: impairment, code: "2"}
	memory      = need{kind: impairment, code: "6"}
	diabetes    = need{kind: underlying, code: "73211009"}

	hoist           = need{kind: adjustment, code: bespokeCode, words: "Needs a hoist"}
	femaleClinician = need{kind: adjustment, code: bespokeCode, words: "Female clinician only"}
	quietRoom       = need{kind: adjustment, code: bespokeCode, words: bespokeTerm, note: "A quiet room."}
	firstSlot       = need{kind: adjustment, code: bespokeCode, words: bespokeTerm, note: "The first slot of the day."}
	stammer         = need{kind: impairment, code: otherCode, words: "Stammer"}
	epilepsy        = need{kind: impairment, code: otherCode, words: "Photosensitive epilepsy"}

	// consentDeclined looks like an adjustment, and must never be stored as one.
	consentDeclined = need{kind: adjustment, code: declinedCode}
)

func (n need) noting(note string) need {
	n.note = note
	return n
}

// subject returns the need without what merely adds to it. Two items are about
// the same need if their subjects are equal.
func (n need) subject() need {
	if n.words != "" {
		return n
	}
	return n.noting("")
}

func (n need) String() string {
	text := string(n.kind) + " " + n.code
	if n.words != "" {
		text += fmt.Sprintf(" %q", n.words)
	}
	if n.note != "" {
		text += fmt.Sprintf(" with the note %q", n.note)
	}
	return text
}

// facts returns what a clinician learns from some items: each need, and each note
// on it. It does not matter how many items say so.
func facts(needs []need) []string {
	all := []string{}
	for _, n := range needs {
		all = append(all, n.subject().String(), n.String())
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// A reason is why something is removed. It has a code, a text or neither.
type reason struct {
	code, text string
	dissent    bool
}

var (
	noReason       = reason{}
	inError        = reason{code: "Error"}
	doesntApply    = reason{code: "DoesntApply"}
	movedAbroad    = reason{text: "Moved abroad"}
	patientDissent = reason{code: "PatientDissent", dissent: true}
	proxyDissent   = reason{code: "ProxyDissent", dissent: true}
	bestInterest   = reason{code: "BestInterest", dissent: true}
	withdrew       = reason{text: "Patient withdrew consent", dissent: true}
	optedOut       = reason{text: "Has opted out", dissent: true}
)

func (r reason) String() string { return fmt.Sprintf("%q", r.code+r.text) }

// A patientFlag is what an R4 patient Flag says of consent.
type patientFlag struct {
	given bool // it has the coding "consent given"
	start start
}

// A start is a patient Flag's period.start.
type start string

const (
	undated start = ""
	longAgo start = "long ago"
	// A fresh start is on or after the day of any dissent.
	fresh start = "fresh"
)

func (f patientFlag) String() string {
	return fmt.Sprintf("a patient Flag (consent given: %t, start: %q)", f.given, f.start)
}
