package erase_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/synthetic"
)

// plant gives patient a three things: a Consent, an adjustment that stays, and
// an impairment with the marker.
func (f *fixture) plant() *rules.Item {
	f.add(synthetic.Consent(a))
	f.addFlag(a, "Stays.")
	return f.addContained(a, synthetic.Vision, marker)
}

func (f *fixture) everything() string { return f.history(a) + f.history(b) + f.history(c) }

func TestAMovedItemGoesUnderEveryNumber(t *testing.T) {
	for name, eraseIt := range map[string]func(f *fixture, original *rules.Item){
		"named by its copy":     func(f *fixture, _ *rules.Item) { f.erase(c, f.live(c, "Condition")[0]) },
		"named by its original": func(f *fixture, original *rules.Item) { f.erase(a, original) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			original := f.plant()
			f.move(a, b)
			f.move(b, c)
			eraseIt(f, original)
			require.NotContains(t, f.everything(), marker)
			require.Equal(t, adjustments.StateMoved, f.state(a))

			f.undo(b, c)
			f.undo(a, b)
			require.Len(t, f.live(a, "Flag"), 1)
			require.Empty(t, f.live(a, "Condition"), "undoing brings back nothing that was erased")
			require.Empty(t, f.problems())
		})
	}
}

func TestUndoingBringsBackNoStubOfADissent(t *testing.T) {
	f := newFixture(t)
	f.plant()
	f.move(a, b)
	copied := f.live(b, "Condition")[0]
	f.remove(copied, adjustments.Reason{Code: "PatientDissent"})
	f.erase(b, copied)
	f.undo(a, b)
	require.Empty(t, f.problems())
}

func TestErasingTheOldNumberCutsTheLink(t *testing.T) {
	f := newFixture(t)
	original := f.plant()
	f.do(adjustments.Review(a, "Checked.", rules.IfMatch{}))
	f.move(a, b)
	kept := f.live(b, "Condition")
	move, err := adjustments.Events(f.items(a))
	require.NoError(t, err)

	f.erase(a, nil)
	require.Equal(t, kept[0].JSON, f.live(b, "Condition")[0].JSON)
	require.Contains(t, f.history(b), "Checked.")
	require.Equal(t, adjustments.StateErased, f.state(a))
	require.Equal(t, adjustments.StateActive, f.state(b))
	for _, link := range []string{string(a), original.ID, move[1].Move, "merge-", "Case 17"} {
		require.NotContains(t, f.history(b), link)
	}
	stamp := f.resource(kept[0]).Text("contained.id")
	for _, link := range []string{string(b) + `"`, kept[0].ID, move[1].Move, stamp, marker} {
		require.NotContains(t, f.history(a), link)
	}
}

func TestErasingTheNewNumberTakesTheOldOnes(t *testing.T) {
	f := newFixture(t)
	f.plant()
	f.move(a, b)
	f.move(b, c)
	require.Len(t, f.erase(c, nil).Parts, 3)
	require.NotContains(t, f.everything(), marker)
	require.Equal(t, adjustments.StateErased, f.state(a), "an import under the old number must not record the patient again")
}

func TestAfterAnUndoing(t *testing.T) {
	undone := func(t *testing.T) *fixture {
		f := newFixture(t)
		f.plant()
		f.add(synthetic.Flag(b, synthetic.Interpreter, "Her own."))
		f.move(a, b)
		f.undo(a, b)
		return f
	}
	t.Run("the old number's erasure takes the left-over copies", func(t *testing.T) {
		f := undone(t)
		f.erase(a, nil)
		require.NotContains(t, f.everything(), marker)
		require.Len(t, f.live(b, "Flag"), 1)
		require.NotContains(t, f.history(b), string(a))
	})
	t.Run("so does that of the item that it got back", func(t *testing.T) {
		f := undone(t)
		f.erase(a, f.live(a, "Condition")[0])
		require.NotContains(t, f.everything(), marker)
	})
	t.Run("the new number's erasure leaves the other patient", func(t *testing.T) {
		f := undone(t)
		f.erase(b, nil)
		require.NotContains(t, f.history(b), marker)
		require.Equal(t, adjustments.StateActive, f.state(a))
		require.Contains(t, string(f.live(a, "Condition")[0].JSON), marker)

		// The events that paired the item with its original have gone with the link.
		f.erase(a, f.live(a, "Condition")[0])
		require.NotContains(t, f.everything(), marker)
	})
}

func TestARunThatDiesAnywhereIsFinishedByTheNext(t *testing.T) {
	for rewrites := range 6 {
		t.Run(fmt.Sprint("after ", rewrites, " rewrites"), func(t *testing.T) {
			f := newFixture(t)
			f.plant()
			f.move(a, b)
			f.move(b, c)
			require.True(t, f.interrupt(request(b, nil), rewrites))
			require.Equal(t, adjustments.StateErased, f.state(b))

			require.Empty(t, f.erase(b, nil).Parts)
			require.NotContains(t, f.history(a)+f.history(b), marker)
			require.NotContains(t, f.history(c), string(b))
			require.Contains(t, string(f.live(c, "Condition")[0].JSON), marker)
		})
	}
}
