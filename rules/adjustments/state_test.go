package adjustments_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func (w *world) standing(t *testing.T) adjustments.Standing {
	standing, err := adjustments.StandingOf(w.all())
	require.NoError(t, err)
	return standing
}

func TestADeclineClosesAnyRecord(t *testing.T) {
	for name, before := range map[string][]rules.Plan{
		"empty":        nil,
		"no Consent":   {must(adjustments.Create("Flag", adjustment("")))},
		"with Consent": {must(adjustments.Create("Consent", synthetic.Consent(patient))), must(adjustments.Create("Condition", condition("")))},
		"removed for another reason": {
			must(adjustments.Create("Consent", synthetic.Consent(patient))),
			must(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, "asked"), rules.IfMatch{})),
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld()
			for _, plan := range before {
				require.NoError(t, w.commit(plan))
			}
			require.NoError(t, w.commit(adjustments.Decline(patient, "does not want a flag")))
			declined := w.standing(t)
			require.Equal(t, adjustments.StateDeclined, declined.State)
			require.Empty(t, w.draft().All(adjustments.EventType, ""), "a store of format 1 must be able to hold it")
			_, consent := w.last(t, "Consent")
			require.NoError(t, nhs.Consent.Check(consent))
			_, comment := nhs.ReasonOf(consent)
			require.Equal(t, "does not want a flag", comment)
			require.Equal(t, rules.NoConsent, refusal(t, w.apply(adjustments.Create("Flag", adjustment("")))).Reason)

			require.NoError(t, w.commit(adjustments.Decline(patient, "")))
			require.Equal(t, declined, w.standing(t), "saying it again writes nothing")
			require.NoError(t, w.apply(adjustments.Create("Consent", synthetic.Consent(patient))))
			require.Equal(t, adjustments.StateActive, w.standing(t).State)
		})
	}
}

func TestAReviewIsOfTheRecordThatWasRead(t *testing.T) {
	w := newWorld()
	require.Equal(t, adjustments.Standing{State: adjustments.StateAbsent}, w.standing(t))
	require.Equal(t, rules.NotFound, refusal(t, w.apply(adjustments.Review(patient, "", rules.IfMatch{}))).Reason)

	require.NoError(t, w.apply(adjustments.Create("Flag", adjustment(""))))
	read := at(w.standing(t).Version)
	require.NoError(t, w.apply(adjustments.Review(patient, "first", read)))
	require.NoError(t, w.apply(adjustments.Review(patient, "second", read)))
	reviews, err := adjustments.Reviews(w.all())
	require.NoError(t, err)
	require.Equal(t, []string{"first", "second", "u", "o"}, []string{reviews[0].Note, reviews[1].Note, reviews[1].User, reviews[1].Organisation})
	require.Equal(t, reviews[1].Recorded, w.standing(t).LastReviewed)

	require.NoError(t, w.apply(adjustments.Create("Condition", condition(""))))
	require.Equal(t, rules.Stale, refusal(t, w.apply(adjustments.Review(patient, "", read))).Reason)
	require.Equal(t, rules.BadParameter, refusal(t, w.apply(adjustments.Review(patient, strings.Repeat("x", 2001), rules.IfMatch{}))).Reason)
}
