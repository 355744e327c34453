package patientflags

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"raflag/rules"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// A translation reads one body, and gathers all that is wrong with it.
type translation struct {
	root     *schemas.Element
	problems []error
}

func (t *translation) refuse(reason rules.Reason, at *schemas.Element, format string, args ...any) {
	// Finding a path takes a walk of the body.
	if len(t.problems) < schemas.MaxProblems {
		t.problems = append(t.problems, rules.RefuseAt(reason, t.root.PathTo(at), format, args...))
	}
}

// within adds a problem whose path starts at a part of the body, or at a copy of
// that part.
func (t *translation) within(part *schemas.Element, problem error) {
	if len(t.problems) >= schemas.MaxProblems {
		return
	}
	if invalid, ok := errors.AsType[*schemas.Error](problem); ok {
		moved := *invalid
		moved.Path = t.root.PathTo(part)
		if _, below, deeper := strings.Cut(invalid.Path, "."); deeper {
			moved.Path += "." + below
		}
		problem = &moved
	}
	t.problems = append(t.problems, problem)
}

// isPatientFlag goes by the code, whatever meta.profile says.
func isPatientFlag(sent *schemas.Element) bool {
	return sent.Type() == "Flag" && codingIn(sent.Get("code"), nhs.R4FlagKindSystem) != nil
}

// check judges a Flag or a Condition, and reports whether it can be translated.
func (t *translation) check(sent *schemas.Element) bool {
	before := len(t.problems)
	for _, coding := range slices.Concat(sent.All("code.coding"), sent.All("category.coding")) {
		t.checkCoding(coding)
	}
	t.checkStatus(sent)
	t.checkConsentCodes(sent)

	profile := conditionProfile
	switch {
	case isPatientFlag(sent):
		profile = patientFlagProfile
	case sent.Type() == "Flag":
		profile = adjustmentProfile
	}
	for _, problem := range profile.Problems(sent) {
		t.within(sent, problem)
	}
	return len(t.problems) == before && before < schemas.MaxProblems
}

// checkConsentCodes says in R4's terms what STU3's rules would refuse anyway.
func (t *translation) checkConsentCodes(sent *schemas.Element) {
	switch code := sent.Get("code"); {
	case hasCode(code, nhs.SNOMED, nhs.ConsentDeclined):
		t.refuse(Unsupported, code, "says that consent was declined: delete the patient Flag with the reason PatientDissent")
	case hasCode(code, nhs.SNOMED, nhs.ConsentGiven) && !isPatientFlag(sent):
		t.refuse(Unsupported, code, "says that consent was given, which is not a need: add that coding to the patient Flag's code")
	}
}

func (t *translation) checkCoding(coding *schemas.Element) {
	code := coding.Text("code")
	table := tableOf(coding.Text("system"))
	if table == nil && !slices.Contains(otherKinds, code) {
		return
	}
	if table == nil {
		table = recordKinds
	}
	switch _, known := table.Find(code); {
	case known:
	case table == recordKinds:
		t.refuse(Unsupported, coding, "is %s, and this server holds only %s", schemas.Quote(code), recordKind.R4)
	default:
		t.refuse(rules.Breach, coding, "has the code %s, which is not in %s", schemas.Quote(code), table.R4System)
	}
}

func (t *translation) checkStatus(sent *schemas.Element) {
	status := sent.Get(rules.StatusElement(sent))
	if code := statusCode(status, clinicalSystem); code != nil && code.Value() != active {
		t.refuse(Unsupported, code, "must be active, not %s: to end an item, delete it", schemas.Quote(cmp.Or(code.Value(), code.Text("text"))))
	}
}

// statusCode returns the code of a status, which may be a concept that has local
// codings beside FHIR's own. It returns the status itself if there is none.
func statusCode(status *schemas.Element, system string) *schemas.Element {
	return cmp.Or(codingIn(status, system).Get("code"), status.Get("coding.code"), status)
}
