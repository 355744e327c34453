package patientflags

import (
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/sameness"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

// addPatientFlag sees that the record has a Consent, and the patient Flag's notes.
func (m *merger) addPatientFlag(a *addition) (*rules.Item, error) {
	if err := m.settleConsent(a); err != nil {
		return nil, err
	}
	if err := m.ensureConsent(a); err != nil {
		return nil, err
	}
	if len(a.notes) > 0 {
		if _, err := m.addItems(a, adjustments.Impairments); err != nil {
			return nil, err
		}
	}
	return &rules.Item{Ref: schemas.Ref{Type: "Flag", ID: m.consent().ID}}, nil
}

// consent returns the active Consent, or nil.
func (m *merger) consent() *rules.Item {
	if consents := m.All("Consent", active); len(consents) > 0 {
		return consents[0]
	}
	return nil
}

func (m *merger) ensureConsent(a *addition) error {
	if consent := m.consent(); consent != nil {
		held, err := m.sentFlag(consent)
		if err != nil {
			return err
		}
		return a.checkNothingNew(held)
	}
	if m.closure != nil {
		if err := m.checkNewConsent(a); err != nil {
			return err
		}
	}
	_, err := m.create(a.item(m.before.patient, nil), adjustments.Impairments)
	return err
}

// sentFlag is [Record.sentFlag], also for a Consent that this write has made.
func (m *merger) sentFlag(consent *rules.Item) (*schemas.Element, error) {
	if consent.Version == 0 {
		return consent.Resource()
	}
	return m.before.sentFlag(), nil
}

// checkNewConsent lets a patient Flag open a record that a dissent has closed,
// only if it shows that consent has been given since. Every Bundle holds a patient
// Flag, so without this check a routine resend would undo the dissent.
func (m *merger) checkNewConsent(a *addition) error {
	year, month, day := m.closure.Time.In(nhs.UK).Date()
	dissentDay := time.Date(year, month, day, 0, 0, 0, 0, nhs.UK)
	how := "was removed for the reason " + m.closure.Code
	if m.closure.Erased.Equal(m.closure.Time) {
		how = "has been erased"
	}
	refuse := func(cause string) error {
		return rules.Refuse(rules.NoConsent, "the patient's record %s%s. If consent has been given since, "+
			"send a patient Flag whose code also has the coding %s|%s (consent given), and whose period.start is the time of that consent",
			how, cause, nhs.SNOMED, nhs.ConsentGiven)
	}

	start := startOf(a.stored)
	sentBefore := func(it item) bool {
		return it.Type == "Consent" && givesConsent(it.stored) && startOf(it.stored).Equal(start)
	}
	switch {
	case !givesConsent(a.stored):
		return refuse("")
	case slices.ContainsFunc(m.before.stored, sentBefore):
		return refuse(", and this patient Flag repeats one from before that")
	case start.Before(m.closure.Erased.Truncate(time.Second)):
		// The erasure took the earlier patient Flags, so only the time can tell a resend.
		return refuse(", and this patient Flag has no period.start from after the erasure")
	case !start.IsZero() && start.Before(dissentDay):
		return refuse(", and this patient Flag's period.start is from before that day")
	}
	return nil
}

// givesConsent reports whether the patient Flag that a Consent stands for has the
// coding "consent given".
func givesConsent(consent *schemas.Element) bool {
	return hasCode(consent.Extension(keptURL("Flag.code")).Get("value[x]"), nhs.SNOMED, nhs.ConsentGiven)
}

// startOf returns that patient Flag's period.start, or the zero time.
func startOf(consent *schemas.Element) time.Time {
	span, ok := schemas.ParseSpan(consent.Extension(keptURL("Flag.period")).Text("valuePeriod.start"), nhs.UK)
	if !ok {
		return time.Time{}
	}
	return span.First
}

// checkNothingNew refuses details that the patient's Flag lacks. That Flag never
// changes, so they would be lost.
func (a *addition) checkNothingNew(existing *schemas.Element) error {
	lacking := detailsNotIn(a.stored, existing)
	if len(lacking) == 0 {
		return nil
	}
	name, kept := strings.CutPrefix(lacking[0].Text("url"), crossVersion)
	if !kept {
		name = "Flag.extension('" + name + "')"
	}
	return rules.RefuseAt(rules.NotAllowed, name,
		"cannot be carried: the patient has a patient Flag already, which can gain only notes and items. Leave it out")
}

// detailsNotIn returns the details of one Consent that another lacks. It leaves out
// those that only say again what kind of flag this is.
func detailsNotIn(consent, other *schemas.Element) []*schemas.Element {
	held := map[string]bool{}
	for _, detail := range sameness.Details(other) {
		held[string(detail.AppendJSON(nil))] = true
		// Earlier releases stored a reference to another Bundle entry without
		// resolving it. There is no way to tell now what it named, so any detail
		// with the same url counts as a match.
		if refersTo(detail, func(reference string) bool { return strings.HasPrefix(reference, "urn:uuid:") }) {
			held[detail.Text("url")] = true
		}
	}
	return slices.DeleteFunc(sameness.Details(consent), func(detail *schemas.Element) bool {
		url := detail.Text("url")
		restates := url == keptURL("Flag.code") || url == keptURL("Flag.category") && codingIn(detail.Get("value[x]"), nhs.R4FlagKindSystem) != nil
		return restates || held[url] || held[string(detail.AppendJSON(nil))]
	})
}
