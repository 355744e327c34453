package patientflags_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/internal/rulestest"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func easyReadWith(notes ...string) element {
	return synthetic.R4Flag(patient, synthetic.EasyRead, notes...)
}

func hearingWith(notes ...string) element {
	return synthetic.R4Condition(patient, synthetic.Hearing, notes...)
}

func plainFlag() element { return synthetic.R4PatientFlag(patient) }

// consenting returns a patient Flag with the coding "consent given".
func consenting(start string) element {
	flag := plainFlag()
	flag.Get("code").Add("coding").Set("system", nhs.SNOMED).Set("code", nhs.ConsentGiven)
	if start != "" {
		flag.Set("period.start", start)
	}
	return flag
}

// replace posts a Bundle that also has a DELETE entry.
func (w world) replace(deleted string, resources ...element) error {
	bundle := synthetic.R4Transaction(resources...)
	bundle.Add("entry").Set("request.method", "DELETE").Set("request.url", deleted)
	return w.send(bundle)
}

func (w world) send(body element) error {
	write, problems := patientflags.ReadWrite(body)
	if len(problems) > 0 {
		return problems[0]
	}
	return w.write(write, nil)
}

var wholeRecord = "PatientFlag?patient=" + string(patient)

func (w world) removeRecord(reason string) {
	query := url.Values{"patient": {string(patient)}, "reason": {reason}}
	require.NoError(w.t, w.write(patientflags.Remove(schemas.Ref{}, query, rules.IfMatch{})))
}

func (w world) bringIn(resource element) error {
	arrival, err := adjustments.NewArrival(resource, adjustments.Impairments, time.Time{})
	require.NoError(w.t, err)
	plan, _ := adjustments.Import([]adjustments.Arrival{arrival})
	_, err = w.commit(plan, nil)
	return err
}

func (w world) closed() bool {
	closure, err := adjustments.Closed(w.items())
	require.NoError(w.t, err)
	return closure != nil
}

// asReleased drops what earlier releases did not store.
func (w world) asReleased() {
	for _, it := range w.items() {
		resource, err := it.Resource()
		require.NoError(w.t, err)
		w.Put(it.Record, rules.Change{Resource: resource, Action: it.Action, Index: rules.Index{Patient: it.Index.Patient}})
	}
}

func requireShut(t *testing.T, w world) {
	t.Helper()
	require.True(t, w.closed())
	flag := synthetic.Flag(patient, synthetic.Interpreter, "")
	condition := synthetic.Condition(patient, synthetic.Memory, "")
	imported := w.bringIn(flag.Clone())
	importedConsent := w.bringIn(synthetic.Consent(patient))
	_, created := w.commit(adjustments.Create("Flag", flag))
	_, listed := w.commit(adjustments.CreateList(adjustments.Impairments, condition))
	for _, err := range []error{imported, importedConsent, created, listed, w.post(plainFlag(), easyReadWith()), w.send(hearingWith())} {
		rulestest.Refused(t, err, rules.NoConsent, "")
	}
}

func TestADissentClosesEveryDoor(t *testing.T) {
	starts := map[string]func(world){
		"no Consent":      func(w world) { w.create(synthetic.Flag(patient, synthetic.EasyRead, "")) },
		"a STU3 Consent":  func(w world) { w.create(synthetic.Consent(patient)) },
		"an R4 record":    func(w world) { require.NoError(t, w.post(plainFlag(), hearingWith())) },
		"consent in code": func(w world) { require.NoError(t, w.post(consenting(""), hearingWith())) },
	}
	reasons := map[string]bool{
		"PatientDissent": true, "proxy dissent": true, "BestInterest": true, "Patient withdrew consent": true, "CONSENT REFUSED": true,
		"She opted-out": true, "Dissents": true, "Outdated": false, "Error": false, "Moved away": false, "Declined an appointment": false,
	}
	for name, start := range starts {
		for reason, dissent := range reasons {
			t.Run(name+", "+reason, func(t *testing.T) {
				w := newWorld(t)
				start(w)
				w.removeRecord(reason)
				require.Equal(t, dissent, w.closed())
				w.asReleased()
				if !dissent {
					require.NoError(t, w.post(plainFlag()))
					return
				}
				requireShut(t, w)
				w.create(synthetic.Consent(patient))
				require.NoError(t, w.post(plainFlag(), easyReadWith()))
			})
		}
	}
}

func TestARemovalWithNoReason(t *testing.T) {
	withdraw := func(w world) {
		consent, err := w.view().Flag.Members()[0].Resource()
		require.NoError(t, err)
		_, err = w.commit(adjustments.Update(consent.Ref(), rulestest.At("1"), consent.Clone().Set("status", "inactive")))
		require.NoError(t, err)
	}
	t.Run("is a dissent where STU3 withdraws its own Consent", func(t *testing.T) {
		w := newWorld(t)
		w.create(synthetic.Consent(patient))
		withdraw(w)
		requireShut(t, w)
	})
	t.Run("is none where R4 made the Consent", func(t *testing.T) {
		w := newWorld(t)
		require.NoError(t, w.post(plainFlag()))
		withdraw(w)
		require.NoError(t, w.post(plainFlag()))
	})
	t.Run("is none in an R4 Bundle", func(t *testing.T) {
		w := newWorld(t)
		w.create(synthetic.Consent(patient))
		require.NoError(t, w.replace(wholeRecord))
		require.NoError(t, w.post(plainFlag()))
	})
}

func TestOnlyANewConsentOpensARecordInR4(t *testing.T) {
	// The dissent is on 1 January 2027.
	for _, c := range []struct{ first, second, refusal string }{
		{"", "", "repeats one from before"},
		{"2027-01-01", "2027-01-01", "repeats one from before"},
		{"2026-05-01", "2026-12-31", "before that day"},
		{"", "2026", "before that day"},
		{"", "2027-01-01", ""},
		{"2027-01-01", "2027-01-01T09:00:00Z", ""},
		{"2026-05-01", "", ""},
	} {
		w := newWorld(t)
		require.NoError(t, w.post(consenting(c.first), easyReadWith()))
		w.removeRecord("PatientDissent")
		err := w.post(consenting(c.second), easyReadWith())
		if c.refusal != "" {
			rulestest.Refused(t, err, rules.NoConsent, c.refusal)
			require.ErrorContains(t, err, nhs.ConsentGiven)
			continue
		}
		require.NoError(t, err, c)
		w.removeRecord("PatientDissent")
		rulestest.Refused(t, w.post(consenting(c.first)), rules.NoConsent, "repeats one from before")
	}
}

func TestAConsentInErrorRestoresTheDissent(t *testing.T) {
	for _, first := range []element{synthetic.Consent(patient), synthetic.Flag(patient, synthetic.EasyRead, "")} {
		w := newWorld(t)
		w.create(first)
		w.removeRecord("ProxyDissent")
		for range 2 {
			w.create(synthetic.Consent(patient))
			require.NoError(t, w.post(hearingWith()))
			w.removeRecord("Error")
			requireShut(t, w)
		}
		w.create(synthetic.Consent(patient))
		w.removeRecord("Outdated")
		require.False(t, w.closed())
	}
}

func TestADissentFromOneItem(t *testing.T) {
	for _, reason := range []string{"PatientDissent", "Consent withdrawn for this"} {
		w := newWorld(t)
		require.NoError(t, w.post(plainFlag(), hearingWith("Left ear.")))
		require.NoError(t, w.remove(w.view().Items[0].Ref, reason))
		rulestest.Refused(t, w.post(plainFlag(), easyReadWith(), hearingWith()), rules.NoConsent, "Bundle.entry[2]")
		rulestest.Refused(t, w.replace(wholeRecord, plainFlag(), hearingWith()), rules.NoConsent, "Bundle.entry[1]")
		require.NoError(t, w.post(plainFlag(), easyReadWith()))

		require.NoError(t, w.send(hearingWith()), "a POST by itself is deliberate")
		require.NoError(t, w.post(plainFlag(), hearingWith("Both ears.")))
	}
	t.Run("does not close a record that it empties", func(t *testing.T) {
		w := newWorld(t)
		require.NoError(t, w.remove(w.create(synthetic.Flag(patient, synthetic.EasyRead, "")).Ref, "Patient withdrew consent"))
		w.create(synthetic.Flag(patient, synthetic.Interpreter, ""))
	})
	t.Run("is not undone by its own Bundle", func(t *testing.T) {
		w := newWorld(t)
		require.NoError(t, w.post(plainFlag(), hearingWith()))
		rulestest.Refused(t, w.replace(w.view().Items[0].String()+"?reason=PatientDissent", hearingWith()), rules.NoConsent, "dissent")
		rulestest.Refused(t, w.replace(wholeRecord+"&reason=PatientDissent", plainFlag(), hearingWith()), rules.NoConsent, "PatientDissent")
	})
	t.Run("an error can come back", func(t *testing.T) {
		w := newWorld(t)
		require.NoError(t, w.post(plainFlag(), hearingWith()))
		first := w.view().Items[0].Ref
		require.NoError(t, w.replace(first.String()+"?reason=Error", hearingWith()))
		require.NotEqual(t, first, w.view().Items[0].Ref)
	})
}

func TestConsentCodesAreNeverItems(t *testing.T) {
	for _, code := range []string{nhs.ConsentGiven, nhs.ConsentDeclined} {
		w := newWorld(t)
		rulestest.Refused(t, w.post(plainFlag(), easyReadWith().Set("code.coding.code", code)), patientflags.Unsupported, "consent was")
		rulestest.Refused(t, w.post(plainFlag(), inSNOMED(hearingWith(), code)), patientflags.Unsupported, "consent was")
		_, err := adjustments.Create("Flag", synthetic.Flag(patient, synthetic.EasyRead, "").Set("code.coding.code", code))
		rulestest.Refused(t, err, rules.NotAllowed, "Flag.code.coding[0].code means that consent was")
		_, err = w.commit(adjustments.CreateList(adjustments.Underlying, inSNOMED(synthetic.Condition(patient, other, ""), code)))
		rulestest.Refused(t, err, rules.NotAllowed, "not a need")
	}
}
