package moves_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestAMoveKeepsEveryNeedOnce(t *testing.T) {
	f := newFixture(t)
	f.add(synthetic.Consent(a))
	original := f.add(flag(a, "was "+string(a)+", not 1"+string(a)))
	f.add(flag(a, "both"))
	f.add(condition(a, "pointed at"))
	f.do(adjustments.CreateList(adjustments.Underlying, condition(a, "contained")))
	f.do(f.removal(f.add(condition(a, "ended")), "DoesntApply"))
	f.do(adjustments.Review(a, "checked", rules.IfMatch{}))
	reviewed := f.standing(a).LastReviewed
	own := f.add(synthetic.Consent(b))
	f.add(flag(b, "both"))
	f.add(condition(b, "own"))

	require.Equal(t, adjustments.MoveReport{Copied: 3, Merged: 2, Reviews: 1}, f.move(a, b))
	require.Equal(t, []string{"both", "contained", "own", "pointed at", "was " + string(b) + ", not 1" + string(a)}, f.notes(b))
	require.Len(t, f.live(b, "Consent"), 1)
	require.Equal(t, own.Ref, f.live(b, "Consent")[0].Ref)
	require.Equal(t, reviewed, f.standing(b).LastReviewed)
	require.Equal(t, adjustments.StateMoved, f.standing(a).State)
	require.False(t, slices.ContainsFunc(f.items(a), adjustments.Live))

	copied := f.resource(f.live(b, "Flag")[1])
	require.Len(t, copied.All("contained"), 1)
	require.Equal(t, f.resource(original).Text("contained.recorded"), copied.Text("contained.recorded"))
	require.Contains(t, copied.Text("contained.agent.whoReference.reference"), "nurse")
	require.Equal(t, copied.Ref().String(), copied.Text("contained.target.reference"))
	for _, it := range f.items(b) {
		if it.Action != string(adjustments.MovedFrom) {
			require.NotRegexp(t, `\b`+string(a), string(it.JSON))
		}
		if it.Type == "List" && adjustments.KindOf(it) == adjustments.Underlying {
			require.Equal(t, "contained", f.resource(it).Text("contained.note.text"))
		}
	}

	size := f.size()
	require.True(t, f.move(a, b).Already)
	require.Equal(t, size, f.size())
}

func TestAFullRecordMovesAndComesBack(t *testing.T) {
	f := newFixture(t)
	var steps []records.Step
	for i := range adjustments.MaxEntries {
		plan := func(sent *schemas.Element) (rules.Plan, error) {
			return adjustments.CreateList(adjustments.Impairments, sent)
		}
		steps = append(steps, records.Step{Sent: condition(a, strconv.Itoa(i)), Plan: plan})
	}
	_, err := f.nurse.Run(t.Context(), steps...)
	require.NoError(t, err)
	f.add(flag(c, "one too many"))

	// A rehearsal runs the same rules, with no time limit for a slow machine to miss.
	move := adjustments.Move{From: a, To: b}
	mover := moves.Rehearse(f.operator, []adjustments.Move{move, move})
	_, _, err = mover.Move(t.Context(), adjustments.Move{From: a, To: c})
	require.ErrorContains(t, err, "limit of 1,000")
	_, moved, err := mover.Move(t.Context(), move)
	require.NoError(t, err)
	require.Equal(t, adjustments.MaxEntries, moved.Copied)
	_, undone, err := mover.Undo(t.Context(), move)
	require.NoError(t, err)
	require.Equal(t, adjustments.MaxEntries, undone.Restored)
}

func TestNothingIsAddedUnderAnOldNumber(t *testing.T) {
	f := newFixture(t)
	f.move(a, b) // a number with no record
	arrival, err := adjustments.NewArrival(flag(a, ""), adjustments.Impairments, time.Time{})
	require.NoError(t, err)
	importing, _ := adjustments.Import([]adjustments.Arrival{arrival})
	for door, err := range map[string]error{
		"Consent":   f.try(adjustments.Create("Consent", synthetic.Consent(a))),
		"Flag":      f.try(adjustments.Create("Flag", flag(a, ""))),
		"List":      f.try(adjustments.CreateList(adjustments.Impairments, condition(a, ""))),
		"R4 record": f.try(r4(synthetic.R4PatientFlag(a))),
		"R4 item":   f.try(r4(synthetic.R4Flag(a, synthetic.EasyRead))),
		"import":    f.try(importing, nil),
		"review":    f.try(adjustments.Review(a, "", rules.IfMatch{})),
		"removal":   f.try(r4Removal(a, "no longer applies")),
	} {
		require.ErrorContains(t, err, "has moved to the NHS number "+string(b), door)
	}
}

func TestADissentUnderAnOldNumberApplies(t *testing.T) {
	for door, dissent := range map[string]func(fixture, *rules.Item) (rules.Plan, error){
		"$decline": func(fixture, *rules.Item) (rules.Plan, error) { return adjustments.Decline(a, ""), nil },
		"PUT":      func(f fixture, consent *rules.Item) (rules.Plan, error) { return f.removal(consent, "ProxyDissent") },
		"R4":       func(fixture, *rules.Item) (rules.Plan, error) { return r4Removal(a, "Patient withdrew consent") },
		"$removerarecord": func(fixture, *rules.Item) (rules.Plan, error) {
			sent := synthetic.RecordRemoval(a, "asked")
			for _, code := range sent.All("parameter.part.valueCodeableConcept.coding.code") {
				code.SetValue("PatientDissent")
			}
			return adjustments.RemoveRecord(sent, rules.IfMatch{})
		},
	} {
		t.Run(door, func(t *testing.T) {
			f := newFixture(t)
			consent := f.add(synthetic.Consent(a))
			f.add(flag(a, "need"))
			f.move(a, b)
			f.move(b, c)
			f.do(dissent(f, consent))
			require.Equal(t, adjustments.StateDeclined, f.standing(c).State)
		})
	}
	t.Run("one item", func(t *testing.T) {
		f := newFixture(t)
		it := f.add(condition(a, "private"))
		f.add(flag(a, "stays"))
		f.move(a, b)
		require.ErrorContains(t, f.try(f.removal(it, "DoesntApply")), string(b))
		f.do(f.removal(it, "PatientDissent"))
		require.Equal(t, []string{"stays"}, f.notes(b))
	})
	t.Run("an undo overtakes it", func(t *testing.T) {
		f := newFixture(t)
		f.add(flag(a, "need"))
		f.move(a, b)
		draft := &rules.Draft{}
		draft.Load(f.items(a)...)
		_, err := adjustments.Decline(a, "").Rule(draft)
		var onItsWay *rules.Redirect
		require.ErrorAs(t, err, &onItsWay)
		f.undo(a, b)
		f.do(onItsWay.To, nil)
		require.Equal(t, adjustments.StateDeclined, f.standing(a).State)
		require.Equal(t, adjustments.StateAbsent, f.standing(b).State)
	})
}

func TestAPersonDecidesBetweenADissentAndANeed(t *testing.T) {
	for name, dissent := range map[string]func(fixture){
		"record": func(f fixture) { f.do(adjustments.Decline(a, ""), nil) },
		"item":   func(f fixture) { f.do(f.removal(f.add(condition(a, "one note")), "PatientDissent")) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			dissent(f)
			f.add(condition(b, "another note"))
			size := f.size()
			require.ErrorContains(t, f.tryMove(a, b), "a person must")
			require.ErrorContains(t, f.tryMove(b, a), "a person must")
			require.Equal(t, size, f.size())

			// With nothing against it, the dissent goes with the move, and comes back.
			f.move(a, c)
			resend := synthetic.R4Transaction(synthetic.R4PatientFlag(c), synthetic.R4Condition(c, synthetic.Vision))
			require.ErrorContains(t, f.try(r4(resend)), "issent")
			f.undo(a, c)
			f.do(r4(resend))
			require.ErrorContains(t, f.tryMove(b, a), "a person must")
		})
	}
}

func TestChainsAreFollowedAndCyclesRefused(t *testing.T) {
	f := newFixture(t)
	d := nhs.SyntheticNumber(4)
	f.add(flag(a, "from a"))
	f.add(flag(d, "from d"))
	f.move(a, b)
	f.move(b, c)
	f.move(d, a)
	require.Equal(t, []string{"from a", "from d"}, f.notes(c))
	require.True(t, f.move(a, b).Already)
	require.ErrorContains(t, f.tryMove(c, a), "cycle")
	require.ErrorContains(t, f.tryMove(c, c), "itself")
	require.ErrorContains(t, f.tryMove(a, nhs.SyntheticNumber(5)), "undo that first")

	loads := 0
	load := func(keys []string) ([]*rules.Item, error) {
		loads++
		versions, err := f.nurse.Repository.MembersOf(t.Context(), keys, "")
		return records.InOrder(versions), err
	}
	unmoved, err := moves.Follow(load, c, nhs.SyntheticNumber(5))
	require.NoError(t, err)
	require.Equal(t, 1, loads)
	moved, err := moves.Follow(load, a, d)
	require.NoError(t, err)
	require.Equal(t, []nhs.Number{a, b, c}, moved.Chain(a))
	require.Equal(t, unmoved.Items[0].Ref, moved.Items[0].Ref)
	require.Len(t, moved.Items, len(unmoved.Items))

	_, _, err = moves.New(f.operator).Undo(t.Context(), adjustments.Move{From: a, To: b})
	require.ErrorContains(t, err, "undo that first")
	f.undo(d, a)
	f.undo(b, c)
	f.undo(a, b)
	require.Equal(t, [][]string{{"from a"}, {}, {}, {"from d"}}, [][]string{f.notes(a), f.notes(b), f.notes(c), f.notes(d)})
}

func TestARehearsalSeesEarlierMovesAndStoresNothing(t *testing.T) {
	f := newFixture(t)
	f.add(flag(a, "need"))
	f.do(adjustments.Decline(c, ""), nil)
	size := f.size()
	all := []adjustments.Move{{From: a, To: b}, {From: c, To: b}}
	mover := moves.Rehearse(f.operator, all)
	_, report, err := mover.Move(t.Context(), all[0])
	require.NoError(t, err)
	require.Equal(t, 1, report.Copied)
	_, _, err = mover.Move(t.Context(), all[1])
	require.ErrorContains(t, err, "a person must")
	require.Equal(t, size, f.size())
}

// A record with no Consent has a patient Flag that R4 makes up, under an id of its own.
func TestR4FollowsAConsentThatComesAndGoes(t *testing.T) {
	f := newFixture(t)
	f.add(synthetic.Consent(a))
	f.add(flag(b, "own"))
	view := func() (shown schemas.Ref, removed []schemas.Ref) {
		record, err := patientflags.View(f.items(b))
		require.NoError(t, err)
		for _, removal := range record.Removals() {
			removed = append(removed, removal.Ref)
		}
		return record.Flag.Ref, removed
	}
	derived, _ := view()
	f.move(a, b)
	copied, removed := view()
	require.Equal(t, []schemas.Ref{derived}, removed)
	f.undo(a, b)
	shown, removed := view()
	require.Equal(t, derived, shown)
	require.Equal(t, []schemas.Ref{copied}, removed)
}
