package erase_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func (f *fixture) sendBundle(resources ...*schemas.Element) error {
	f.Helper()
	return f.sendR4(synthetic.R4Transaction(resources...))
}

func (f *fixture) sendR4(sent *schemas.Element) error {
	f.Helper()
	write, problems := patientflags.ReadWrite(sent)
	require.Empty(f, problems)
	_, err := f.nurse.Commit(f.Context(), write.Plan())
	return err
}

func (f *fixture) importOne(resource *schemas.Element) (adjustments.Fate, error) {
	f.Helper()
	arrival, err := adjustments.NewArrival(resource, adjustments.Impairments, time.Time{})
	require.NoError(f, err)
	plan, fates := adjustments.Import([]adjustments.Arrival{arrival})
	_, err = f.nurse.Commit(f.Context(), plan)
	return fates[0], err
}

func (f *fixture) fateOf(resource *schemas.Element) adjustments.Fate {
	f.Helper()
	fate, err := f.importOne(resource)
	require.NoError(f, err)
	return fate
}

// consentGiven returns a patient Flag that gives consent, at a time unless that is "".
func consentGiven(patient nhs.Number, start string) *schemas.Element {
	flag := synthetic.R4PatientFlag(patient).Set("period.start", start)
	flag.Get("code").Add("coding").Set("system", nhs.SNOMED).Set("code", nhs.ConsentGiven)
	return flag
}

func TestAResendDoesNotBringBackAnErasedRecord(t *testing.T) {
	// The fixture's clock starts at 08:00 UTC on this day.
	const day = "2027-01-15"
	for name, start := range map[string]string{"undated": "", "that day": day, "earlier that day": day + "T07:00:00Z"} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			resend := func() error {
				return f.sendBundle(consentGiven(a, start), synthetic.R4Condition(a, synthetic.Vision, marker))
			}
			require.NoError(t, resend())
			f.erase(a, nil)
			require.ErrorContains(t, resend(), "has been erased, and this patient Flag has no period.start from after the erasure")
			_, err := f.importOne(synthetic.Flag(a, synthetic.EasyRead, ""))
			require.ErrorContains(t, err, "has been erased")

			f.do(adjustments.Decline(a, ""), nil)
			require.ErrorContains(t, resend(), "PatientDissent, and this patient Flag has no period.start from after the erasure")
			require.NotContains(t, f.history(a), marker)

			require.NoError(t, f.sendBundle(consentGiven(a, day+"T09:00:00Z")))
			require.Equal(t, adjustments.StateActive, f.state(a))
		})
	}
}

func TestErasingAnItemDoesNotLiftTheDissentFromIt(t *testing.T) {
	f := newFixture(t)
	f.add(synthetic.Condition(a, synthetic.Memory, ""))
	unwanted := f.add(synthetic.Condition(a, synthetic.Vision, marker))
	f.remove(unwanted, adjustments.Reason{Code: "PatientDissent"})
	f.erase(a, unwanted)

	resend := func(patient nhs.Number) error {
		return f.sendBundle(synthetic.R4PatientFlag(patient), synthetic.R4Condition(patient, synthetic.Vision, marker))
	}
	requireStands := func(patient nhs.Number) {
		t.Helper()
		require.ErrorContains(t, resend(patient), "removed for a dissent and then erased")
		require.Equal(t, adjustments.InDoubt, f.fateOf(synthetic.Condition(patient, synthetic.Vision, marker)))
		require.NotContains(t, f.history(patient), marker)
	}
	requireStands(a)
	require.Equal(t, adjustments.Added, f.fateOf(synthetic.Condition(a, synthetic.Memory, "A new note on a need that stands.")))
	require.NoError(t, f.sendBundle(synthetic.R4PatientFlag(a), synthetic.R4Flag(a, synthetic.EasyRead), synthetic.R4Condition(a, synthetic.Memory, "More.")))

	f.move(a, b)
	requireStands(b)
	f.undo(a, b)
	require.NoError(t, resend(b), "the dissent was another patient's")

	f.move(a, c)
	f.erase(a, nil)
	requireStands(c)
	require.NoError(t, f.sendR4(synthetic.R4Condition(c, synthetic.Vision)), "an item alone is deliberate")
	require.NoError(t, resend(c))
}

func TestErasingAnItemRevivesNoDissent(t *testing.T) {
	f := newFixture(t)
	first := f.add(synthetic.Condition(a, synthetic.Vision, marker))
	f.add(synthetic.Condition(a, synthetic.Memory, ""))
	f.remove(first, adjustments.Reason{Code: "PatientDissent"})
	f.add(synthetic.Condition(a, synthetic.Vision, "Agreed to since."))
	f.erase(a, first)
	require.Equal(t, adjustments.Added, f.fateOf(synthetic.Condition(a, synthetic.Hearing, "")))
}

func TestAConsentInErrorReopensNothingThoughItReplacedAnother(t *testing.T) {
	f := newFixture(t)
	f.do(adjustments.Decline(a, ""), nil)
	f.addFlag(b, marker)
	f.erase(b, nil)
	for patient, state := range map[nhs.Number]adjustments.State{a: adjustments.StateDeclined, b: adjustments.StateErased} {
		require.NoError(t, f.sendBundle(consentGiven(patient, "2027-02-01")))
		f.add(synthetic.Consent(patient))
		f.removeAll(patient, adjustments.Reason{Code: "Error"})
		require.Equal(t, state, f.state(patient))
	}
}
