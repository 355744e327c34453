package adjustments_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// told returns all that a caller who can read only some types learns of err.
func told(t *testing.T, err error, readable ...string) rules.Refusal {
	t.Helper()
	r := refusal(t, err).For(func(resourceType string) bool { return slices.Contains(readable, resourceType) })
	return rules.Refusal{Reason: r.Reason, Path: r.Path, Message: r.Message}
}

func fullWorld(t *testing.T) *world {
	t.Helper()
	w := newWorld()
	w.ticks = 7000 // every id starts n7
	require.NoError(t, w.commit(
		must(adjustments.Create("Consent", synthetic.Consent(patient))),
		must(adjustments.Create("Flag", adjustment("secret"))),
		must(adjustments.CreateList(adjustments.Impairments, condition("secret"))),
		must(adjustments.Create("Condition", condition("secret")))))
	return w
}

func TestRefusalsKeepIDsAndVersionsForReaders(t *testing.T) {
	w := fullWorld(t)
	flag, _ := w.last(t, "Flag")
	list, _ := w.last(t, "List")
	for _, c := range []struct {
		err           error
		scope, secret string
	}{
		{w.apply(adjustments.Create("Consent", synthetic.Consent(patient))), "Consent", "n7"},
		{w.apply(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, "why"), at(9))), "Consent", "n7"},
		{w.apply(adjustments.CreateList(adjustments.Impairments, synthetic.List(patient))), "List", "n7"},
		{w.apply(adjustments.UpdateList(adjustments.Impairments, list.ID, at(1), synthetic.List(patient))), "List", "n7"},
		{w.apply(adjustments.UpdateList(adjustments.Impairments, list.ID, at(9), synthetic.List(patient))), "List", "version 1"},
		{w.apply(adjustments.UpdateList(adjustments.Underlying, list.ID, at(1), synthetic.List(patient))), "List", "other List"},
		{w.apply(adjustments.Update(flag.Ref, at(9), adjustment(""))), "Flag", "version 1"},
		{w.commit(adjustments.Delete(flag.Ref, at(9))), "Flag", "version 1"},
	} {
		others := slices.DeleteFunc(slices.Clone(adjustments.Types), func(name string) bool { return name == c.scope })
		require.Contains(t, told(t, c.err, c.scope).Message, c.secret)
		require.NotContains(t, told(t, c.err, others...).Message, c.secret)
		require.Equal(t, told(t, c.err, c.scope).Reason, told(t, c.err, others...).Reason)
	}
}

func TestRefusalsDoNotTellGuessesApart(t *testing.T) {
	w := fullWorld(t)
	flag, _ := w.last(t, "Flag")
	list, stored := w.last(t, "List")
	standalone, _ := w.last(t, "Condition")
	putFlag := func(sent *schemas.Element) error { return w.apply(adjustments.Update(flag.Ref, at(1), sent)) }
	// The status is wrong on purpose, so that the request is refused even when it
	// guesses the note correctly.
	putList := func(note string) error {
		sent := stored.Clone().Set("status", "entered-in-error").Set("contained.note.text", note)
		return w.apply(adjustments.UpdateList(adjustments.Impairments, list.ID, at(1), sent))
	}
	postList := func(w *world) error {
		return w.apply(adjustments.CreateList(adjustments.Underlying, synthetic.List(patient, standalone.String(), "Condition/none")))
	}
	removeRecord := func(w *world) error {
		return w.apply(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, "why"), at(9)))
	}
	noConsent := newWorld()
	require.NoError(t, noConsent.addFlags(1, ""))

	for name, c := range map[string]struct {
		scope        string
		right, wrong error
	}{
		"a note":    {"Flag", putFlag(adjustment("secret")), putFlag(adjustment("guess"))},
		"a patient": {"Flag", putFlag(synthetic.Removal(adjustment("guess"), "why")), putFlag(synthetic.Removal(synthetic.Flag(nhs.SyntheticNumber(9), synthetic.EasyRead, ""), "why"))},

		"a contained note": {"List", putList("secret"), putList("guess")},
		"a Condition's id": {"Condition", postList(w), postList(noConsent)},
		"a Consent":        {"Consent", removeRecord(w), removeRecord(noConsent)},
	} {
		require.NotEqual(t, told(t, c.right, c.scope), told(t, c.wrong, c.scope), name)
		require.Equal(t, told(t, c.right), told(t, c.wrong), name)
	}
}
