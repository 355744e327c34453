package adjustments

import (
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// This file is the one rule for dissent. It is worked out from the stored record,
// so it holds for the records of earlier releases too.

const patientDissent = "PatientDissent"

// dissentCodes are the reasons that give the will of the patient, or of those who
// decide for them.
var dissentCodes = []string{patientDissent, "ProxyDissent", "BestInterest"}

// Dissent returns the code of the reason for which a resource was removed, if
// that was the will of the patient or of those who decide for them, or else "".
// A reason that has no code but reads as a dissent counts as PatientDissent.
func Dissent(removed *schemas.Element) string {
	concept, comment := nhs.ReasonOf(removed)
	codes := concept.All("coding.code")
	for _, code := range codes {
		if slices.Contains(dissentCodes, code.Value()) {
			return code.Value()
		}
	}
	if len(codes) == 0 && readsAsDissent(concept.Text("text")+"\n"+comment) {
		return patientDissent
	}
	return ""
}

// IsDissent reports whether a removal for this reason would be a dissent.
func (reason Reason) IsDissent() bool {
	return slices.Contains(dissentCodes, reason.Code) || reason.Code == "" && readsAsDissent(reason.Comment)
}

func readsAsDissent(text string) bool {
	text = strings.Join(strings.Fields(strings.ReplaceAll(strings.ToLower(text), "-", " ")), " ")
	hasAny := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(text, word) })
	}
	return hasAny("dissent", "opted out") || hasAny("consent") && hasAny("withdrew", "withdrawn", "declined", "refused")
}

// dissent is like [Dissent], but also counts the withdrawal of a STU3 Consent
// with no reason as a dissent.
func (r removal) dissent() string {
	if r.Type != "Consent" {
		return r.dissentCode
	}
	concept, comment := nhs.ReasonOf(r.resource)
	unexplained := concept == nil && comment == ""
	if unexplained && !StandsIn(r.resource) && r.extent() != routine {
		return patientDissent
	}
	return r.dissentCode
}

// A Closure is the dissent that has closed a record. Nothing can be added to the
// record until consent is given again.
type Closure struct {
	Code string // PatientDissent, ProxyDissent or BestInterest; or Erased, after an erasure
	Time time.Time
	// Erased is when the whole record was last erased, or is zero.
	Erased time.Time
}

// Closed returns the dissent that has closed a record, or nil if it is open. It
// takes all the record's current resources, removed ones too, in any order.
//
// A record is closed if nothing in it is active, and its last removal as a whole
// was a dissent.
func Closed(items []*rules.Item) (*Closure, error) {
	if slices.ContainsFunc(items, isActive) {
		return nil, nil
	}
	removals, err := removalsIn(items)
	if err != nil {
		return nil, err
	}
	erased, err := lastErased(items)
	if err != nil {
		return nil, err
	}
	// An erasure turns every Consent into a stub, so a Consent that is not a stub
	// was given afterwards.
	givenSince := func(r removal) bool {
		return r.Type == "Consent" && !nhs.IsStub(r.resource) && !r.decidesNothing(items)
	}
	if !erased.IsZero() && !slices.ContainsFunc(removals, givenSince) {
		return &Closure{Code: erasureCode, Time: erased, Erased: erased}, nil
	}
	// Find the latest removal of the whole record. From the time of the first
	// Consent, only a Consent's removal counts as one. The reasons on Flags and
	// Conditions count only for the time before that.
	firstConsent := slices.IndexFunc(removals, func(r removal) bool { return r.Type == "Consent" })
	for _, r := range slices.Backward(removals) {
		underConsent := firstConsent >= 0 && r.ended.compare(removals[firstConsent].began) >= 0
		switch {
		case r.Type != "Consent" && underConsent, !r.tookWholeRecord(items):
		case r.Type == "Consent" && r.decidesNothing(items):
		case r.dissent() != "":
			return &Closure{Code: r.dissent(), Time: r.ended.time, Erased: erased}, nil
		default:
			return nil, nil
		}
	}
	return nil, nil
}

// decidesNothing reports whether a Consent's removal leaves it to other removals to
// say if the record is closed. One that was removed as an error was never really
// given. One that was replaced lives on in its replacement.
func (r removal) decidesNothing(items []*rules.Item) bool {
	return r.wasError() || replacementOf(r.resource, items) != nil
}

// checkOpen is the gate that every new Flag, Condition and List passes, whichever
// door it came through.
func (r record) checkOpen() error {
	if len(r.All("Consent", active)) > 0 {
		return nil
	}
	if err := CheckNotMoved(r.Draft); err != nil {
		return err
	}
	withdrawn, err := removalsIn(r.All("Consent", inactive))
	if err != nil {
		return err
	}
	closure, err := Closed(r.Items())
	switch {
	case closure.isErasure():
		return rules.Refuse(rules.NoConsent, "the patient's record has been erased: nothing can be added until a new Consent is active")
	case len(withdrawn) > 0:
		return rules.Refuse(rules.NoConsent, "the patient's Consent has been withdrawn: nothing can be added until a new one is active")
	case closure != nil:
		return rules.Refuse(rules.NoConsent, "the patient's record was removed for a dissent: nothing can be added until a Consent is active")
	}
	return err
}

// ItemDissents are the items of a record that were removed one at a time for a
// dissent, and have not been recorded again since.
type ItemDissents struct {
	needs []*sameness.Need
	// erasedTypes are the resource types of the dissented items that have since
	// been erased. If there are any, active lists the needs that are active now.
	erasedTypes []string
	active      []*sameness.Need
}

// FindItemDissents takes all a record's current resources, removed ones too.
func FindItemDissents(items []*rules.Item) (found ItemDissents, err error) {
	if found.needs, err = dissentedNeeds(items); err != nil {
		return found, err
	}
	found.erasedTypes, err = erasedDissentsIn(items)
	if err != nil || len(found.erasedTypes) == 0 {
		return found, err
	}
	found.active, err = needsOf(slices.DeleteFunc(slices.Clone(items), func(it *rules.Item) bool { return !isActive(it) }))
	return found, err
}

func dissentedNeeds(items []*rules.Item) (needs []*sameness.Need, err error) {
	removals, err := removalsIn(items)
	if err != nil {
		return nil, err
	}
	dissented := slices.DeleteFunc(removals, func(r removal) bool {
		// A stub no longer says which need it was.
		return r.dissent() == "" || r.tookWholeRecord(items) || nhs.IsStub(r.resource)
	})
	if len(dissented) == 0 {
		return nil, nil
	}
	recorded, err := recordingsIn(items)
	if err != nil {
		return nil, err
	}
	for _, r := range dissented {
		need, err := storedNeed(r.Item)
		if err != nil {
			return nil, err
		}
		recordsItAgain := func(later recording) bool { return later.at.compare(r.ended) > 0 && need.Is(later.need) }
		if !slices.ContainsFunc(recorded, recordsItAgain) {
			needs = append(needs, need)
		}
	}
	return needs, nil
}

// Forbid reports whether a Flag, or a Condition of a kind, is the same need as
// an item that was removed for a dissent.
func (d ItemDissents) Forbid(resource *schemas.Element, kind Kind) bool {
	return len(d.needs) > 0 && slices.ContainsFunc(d.needs, needOf(resource, kind).Is)
}

// checkNotConsent refuses a Flag or Condition whose code means "consent given"
// or "consent declined". Staff would read it as a need, and a patient who has
// declined would seem to have a record. The resource is root, or is contained
// in root.
func checkNotConsent(root, resource *schemas.Element) error {
	if !isItem(resource.Type()) {
		return nil
	}
	for _, code := range resource.All("code.coding.code") {
		switch code.Value() {
		case nhs.ConsentGiven:
			return rules.RefuseAt(rules.NotAllowed, root.PathTo(code), "means that consent was given, which is not a need: send a Consent")
		case nhs.ConsentDeclined:
			return rules.RefuseAt(rules.NotAllowed, root.PathTo(code),
				"means that consent was declined, which is not a need: remove the record with the reason %s", patientDissent)
		}
	}
	return nil
}
