package moves_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas/synthetic"
)

func TestAnUndoGivesEachNumberItsOwn(t *testing.T) {
	f := newFixture(t)
	f.add(synthetic.Consent(a))
	original := f.add(flag(a, "a's"))
	f.add(flag(a, "both"))
	f.add(condition(a, "removed since"))
	f.do(adjustments.CreateList(adjustments.Underlying, condition(a, "contained")))
	f.do(adjustments.Review(a, "", rules.IfMatch{}))
	f.add(flag(b, "both"))
	f.move(a, b)
	removed := f.do(f.removal(f.live(b, "Condition")[0], "DoesntApply"))
	added := f.add(flag(b, "added since"))

	report := f.undo(a, b)
	require.Equal(t, []string{"a's", "both", "contained"}, f.notes(a))
	require.Equal(t, []string{"added since", "both"}, f.notes(b))
	require.Len(t, f.live(a, "Consent"), 1)
	require.Empty(t, f.live(b, "Consent"))
	require.Equal(t, [2]int{4, 3}, [2]int{report.Restored, report.Withdrawn})
	since := map[string]bool{}
	for _, change := range report.Since {
		since[change.ID] = change.Removed
	}
	require.Equal(t, map[string]bool{removed.ID: true, added.ID: false}, since)
	require.NotZero(t, f.standing(a).LastReviewed)
	require.Zero(t, f.standing(b).LastReviewed)
	restored := f.resource(f.live(a, "Flag")[0])
	require.Len(t, restored.All("contained"), 1)
	require.Equal(t, f.resource(original).Text("contained.recorded"), restored.Text("contained.recorded"))

	size := f.size()
	require.True(t, f.undo(a, b).Already)
	require.Equal(t, size, f.size())

	// Both records can be added to, and the move can be made again.
	f.add(condition(a, "new"))
	f.add(condition(b, "newer"))
	f.move(a, b)
	require.Equal(t, []string{"a's", "added since", "both", "contained", "new", "newer"}, f.notes(b))
	reviews, err := adjustments.Reviews(f.items(b))
	require.NoError(t, err)
	require.Len(t, reviews, 1)
}

func TestAnUndoKeepsADissentThatCameSince(t *testing.T) {
	t.Run("even if consent followed", func(t *testing.T) {
		f := newFixture(t)
		f.add(flag(a, "need"))
		f.move(a, b)
		f.do(adjustments.Decline(b, ""), nil)
		f.add(synthetic.Consent(b))
		require.True(t, f.undo(a, b).Dissent)
		require.Equal(t, adjustments.StateDeclined, f.standing(a).State)
		require.Equal(t, adjustments.StateActive, f.standing(b).State)
	})
	t.Run("though the new number was closed already", func(t *testing.T) {
		f := newFixture(t)
		f.do(adjustments.Decline(b, ""), nil)
		f.move(a, b)
		f.do(adjustments.Decline(a, ""), nil)
		f.undo(a, b)
		require.Equal(t, adjustments.StateDeclined, f.standing(a).State)
	})
	t.Run("from one item", func(t *testing.T) {
		f := newFixture(t)
		f.add(flag(a, "stays"))
		f.add(condition(a, "private"))
		f.move(a, b)
		f.do(f.removal(f.live(b, "Condition")[0], "PatientDissent"))
		require.False(t, f.undo(a, b).Dissent)
		require.Equal(t, []string{"stays"}, f.notes(a))
		resend := synthetic.R4Transaction(synthetic.R4PatientFlag(a), synthetic.R4Condition(a, synthetic.Vision))
		require.ErrorContains(t, f.try(r4(resend)), "removed for a dissent")
	})
}

func TestAnUndoLeavesWhatAnotherMoveReliesOn(t *testing.T) {
	f := newFixture(t)
	f.add(flag(a, "shared"))
	f.add(flag(c, "shared"))
	f.move(a, b)
	f.move(c, b)
	f.undo(a, b)
	require.Equal(t, []string{"shared"}, f.notes(b))
	f.undo(c, b)
	require.Equal(t, [][]string{{"shared"}, {}, {"shared"}}, [][]string{f.notes(a), f.notes(b), f.notes(c)})
	require.Equal(t, adjustments.StateAbsent, f.standing(b).State)
}

func TestAnUndoGivesBackAConsentThatWasOnlyReplaced(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.try(r4(synthetic.R4PatientFlag(a).Set("period.start", "2019-03-04"))))
	f.move(a, b)
	own := f.add(synthetic.Consent(b))
	require.Equal(t, 1, f.undo(a, b).Restored)
	require.Contains(t, string(f.live(a, "Consent")[0].JSON), "2019-03-04")
	require.Equal(t, own.Ref, f.live(b, "Consent")[0].Ref)

	view, err := patientflags.View(f.items(b))
	require.NoError(t, err)
	require.Empty(t, view.Flag.Show().Text("period.start"), "that was the other patient's")
}
