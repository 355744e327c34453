package erase_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/internal/erase"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/rules/patientflags"
	"raflag/schemas"
	"raflag/schemas/synthetic"
)

func TestWholeRecord(t *testing.T) {
	f := newFixture(t)
	f.add(synthetic.Consent(a))
	f.remove(f.addFlag(a, marker), adjustments.Reason{Code: "Error", Comment: marker})
	f.addContained(a, synthetic.Vision, marker)
	f.do(adjustments.Review(a, marker, rules.IfMatch{}))
	f.addFlag(b, "Someone else's.")
	untouched := f.history(b)

	f.erase(a, nil)
	for _, said := range []string{marker, "display\":\"Vision", "Error", "snomed"} {
		require.NotContains(t, f.history(a), said)
	}
	require.Equal(t, untouched, f.history(b))
	require.Equal(t, adjustments.StateErased, f.state(a))

	erased := f.history(a)
	require.Empty(t, f.erase(a, nil).Parts)
	require.Equal(t, erased, f.history(a), "a second run adds nothing")

	f.add(synthetic.Consent(a))
	f.addFlag(a, marker)
	require.Equal(t, adjustments.StateActive, f.state(a))
	require.Empty(t, f.problems())
	f.erase(a, nil)
	require.NotContains(t, f.history(a), marker)
}

func TestWholeErasureClosesARecordThatHadNoConsent(t *testing.T) {
	f := newFixture(t)
	f.erase(a, f.addFlag(a, marker))
	require.Equal(t, adjustments.StateAbsent, f.state(a))
	f.erase(a, nil)
	require.Equal(t, adjustments.StateErased, f.state(a))

	plan, err := adjustments.Create("Flag", synthetic.Flag(a, synthetic.EasyRead, ""))
	require.NoError(t, err)
	_, err = f.nurse.Commit(t.Context(), plan)
	require.ErrorContains(t, err, "nothing can be added")
}

func TestListLosesOnlyTheItem(t *testing.T) {
	f := newFixture(t)
	sent := synthetic.List(a, "#"+marker, "#kept").Set("text.status", "generated").
		Set("text.div", `<div xmlns="http://www.w3.org/1999/xhtml">`+marker+`</div>`).Set("entry.item.display", marker).
		Put("contained", synthetic.Condition(a, synthetic.Vision, marker).Set("id", marker)).
		Put("contained", synthetic.Condition(a, synthetic.Memory, "Stays.").Set("id", "kept"))
	sent.Put("contained", schemas.New("Provenance").Set("id", "theirs").Set("target.reference", "#"+marker).Set("recorded", "2024-01-01T00:00:00Z").
		Set("agent.whoReference.display", marker).Set("agent.onBehalfOfReference.reference", "Organization/X1"))
	f.do(adjustments.CreateList(adjustments.Impairments, sent))
	conditions := f.live(a, "Condition")

	f.erase(a, conditions[0])
	require.NotContains(t, f.history(a), marker)
	require.Equal(t, conditions[1].JSON, f.live(a, "Condition")[0].JSON)
	list := f.live(a, "List")[0]
	require.Contains(t, string(list.JSON), "Stays.")
	require.NoError(t, adjustments.ProfileOf("List").Check(f.resource(list)))

	// A client can still send the List back, add to it and remove from it.
	f.do(adjustments.UpdateList(adjustments.Impairments, list.ID, at(list), f.resource(list)))
	f.addContained(a, synthetic.Vision, "Recorded again.")
	f.remove(conditions[1], adjustments.Reason{Code: "DoesntApply"})
	require.Empty(t, f.problems())

	f.erase(a, conditions[1])
	require.NotContains(t, f.history(a), "Stays.")
	require.Contains(t, f.history(a), "Recorded again.")
}

func TestItemTakesWhatR4ShowsAsOne(t *testing.T) {
	f := newFixture(t)
	earlier := f.addFlag(a, "An earlier need.")
	f.remove(earlier, adjustments.Reason{Code: "DoesntApply"})
	first, _ := f.addFlag(a, marker+" one"), f.addFlag(a, marker+" two")
	other := f.add(synthetic.Flag(a, synthetic.Interpreter, "Stays."))

	plan := f.erase(a, first)
	require.NotContains(t, f.history(a), marker)
	require.Contains(t, f.history(a), "An earlier need.")
	require.Len(t, plan.Left, 1)
	require.Equal(t, earlier.Ref, plan.Left[0].Ref)

	view, err := patientflags.View(f.items(a))
	require.NoError(t, err)
	require.Len(t, view.Items, 1)
	require.Equal(t, other.Ref, view.Items[0].Ref)
	require.Equal(t, "record-"+earlier.ID, view.Flag.ID, "the patient Flag keeps its id")
}

func TestErasingARemovedItemLeavesTheLiveOne(t *testing.T) {
	f := newFixture(t)
	wrong, right := f.addFlag(a, marker), f.addFlag(a, "Right.")
	f.remove(wrong, adjustments.Reason{Code: "Error"})
	f.erase(a, wrong)
	require.Equal(t, right.JSON, f.live(a, "Flag")[0].JSON)
}

func TestErasingAnItemNeverLiftsADissent(t *testing.T) {
	for name, why := range map[string]adjustments.Reason{
		"coded": {Code: "ProxyDissent", Comment: marker}, "in words": {Comment: "She opted out. " + marker},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			earlier := f.addFlag(a, "")
			f.removeAll(a, adjustments.Reason{Code: "DoesntApply"})
			last := f.add(synthetic.Flag(a, synthetic.Interpreter, ""))
			f.removeAll(a, why)
			before, err := adjustments.Closed(f.items(a))
			require.NoError(t, err)
			require.NotNil(t, before)

			for _, it := range []*rules.Item{last, earlier} {
				f.erase(a, it)
				after, err := adjustments.Closed(f.items(a))
				require.NoError(t, err)
				require.Equal(t, before, after)
			}
			require.NotContains(t, f.history(a), marker)
		})
	}
}

func TestAClientsOwnLabelIsNoStub(t *testing.T) {
	f := newFixture(t)
	labelled := f.add(synthetic.Flag(a, synthetic.EasyRead, marker).Set("meta.security.code", "REDACTED"))
	require.Empty(t, f.problems())
	f.erase(a, labelled)
	require.NotContains(t, f.history(a), marker)
}

func TestBadRequestsChangeNothing(t *testing.T) {
	f := newFixture(t)
	consent, theirs := f.add(synthetic.Consent(a)), f.addFlag(c, "")
	f.move(a, b)
	before := f.history(a) + f.history(b) + f.history(c)
	for want, req := range map[string]erase.Request{
		"has no record":             request("9990000999", nil),
		"has no Flag/" + theirs.ID:  request(a, theirs),
		"goes with the whole":       request(a, consent),
		"the reason cannot be":      {Patient: a, Reason: " "},
		"one line":                  {Patient: a, Reason: "a\x00b"},
		"would link the two record": {Patient: a, Reason: fmt.Sprintf("Now %s %s", b[:3], b[3:])},
	} {
		_, err := f.eraser.Run(t.Context(), req)
		require.ErrorContains(t, err, want)
	}
	require.Equal(t, before, f.history(a)+f.history(b)+f.history(c))
}

func TestAnotherErasureFinishesAnInterruptedOne(t *testing.T) {
	f := newFixture(t)
	first, second := f.addContained(a, synthetic.Vision, marker), f.addContained(a, synthetic.Memory, marker)
	require.True(t, f.interrupt(request(a, first), 1))
	f.erase(a, second)
	require.NotContains(t, f.history(a), marker)
}

func TestErasuresRaceWithEachOtherAndWithWrites(t *testing.T) {
	f := newFixture(t)
	doomed := []*rules.Item{f.addContained(a, synthetic.Vision, marker), f.addContained(a, synthetic.Memory, marker)}
	var group errgroup.Group
	for _, it := range doomed {
		group.Go(func() error {
			_, err := f.eraser.Run(t.Context(), request(a, it))
			return err
		})
	}
	const writes = 10
	for i := range writes {
		f.do(adjustments.CreateList(adjustments.Impairments, synthetic.Condition(a, synthetic.Vision, "").Set("code.text", fmt.Sprint("Need ", i))))
	}
	require.NoError(t, group.Wait())
	require.NotContains(t, f.history(a), marker)
	require.Len(t, f.live(a, "Condition"), writes)
	require.Empty(t, f.problems())
}

// tamper changes the first version of a record in the store.
func (f *fixture) tamper(edit func(*repository.Version)) {
	require.NoError(f, f.store.Rewrite(f.Context(), adjustments.RecordKey(a), 1, func(commit repository.Commit) (repository.Commit, error) {
		edit(&commit[0])
		return commit, nil
	}))
}

func TestVerifyJudgesStubs(t *testing.T) {
	t.Run("a stub that no erasure names", func(t *testing.T) {
		f := newFixture(t)
		stub, err := adjustments.Redact(f.addFlag(a, marker), func(schemas.Ref) bool { return true })
		require.NoError(t, err)
		f.tamper(func(v *repository.Version) { v.Resource = stub.JSON })
		require.Contains(t, strings.Join(f.problems(), "\n"), "version 1 is a stub, and no erasure names it")
	})
	t.Run("an erased version that holds something", func(t *testing.T) {
		f := newFixture(t)
		flag := f.addFlag(a, marker)
		f.erase(a, flag)
		f.tamper(func(v *repository.Version) { v.Resource = flag.JSON })
		found := strings.Join(f.problems(), "\n")
		require.Contains(t, found, "version 1 still holds what was erased")
		require.Contains(t, found, "commit 1 ")
	})
	t.Run("an erasure does not vouch for tampering", func(t *testing.T) {
		f := newFixture(t)
		flag := f.addFlag(a, marker)
		f.tamper(func(v *repository.Version) {
			v.Resource = bytes.ReplaceAll(v.Resource, []byte(marker), []byte("forged"))
		})
		_, err := f.eraser.Run(t.Context(), request(a, flag))
		require.ErrorContains(t, err, "commit 1 of patient/"+string(a)+" does not match its hash")
	})
}

func TestErasingARecordNoteRaisesThePatientFlagsVersion(t *testing.T) {
	f := newFixture(t)
	write, problems := patientflags.ReadWrite(synthetic.R4PatientFlag(a, marker))
	require.Empty(t, problems)
	f.do(write.Plan(), nil)
	before, err := patientflags.View(f.items(a))
	require.NoError(t, err)

	f.erase(a, f.live(a, "Flag")[0])
	require.NotContains(t, f.history(a), marker)
	after, err := patientflags.View(f.items(a))
	require.NoError(t, err)
	require.Greater(t, after.Flag.Version, before.Flag.Version)
}
