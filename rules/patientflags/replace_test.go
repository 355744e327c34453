package patientflags_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules/adjustments"
	"raflag/schemas/synthetic"
)

func TestABundleThatReplacesTheRecord(t *testing.T) {
	night := func() []element {
		return []element{
			synthetic.R4PatientFlag(patient, "Ask her sister."), easyReadWith("One.", "Two."), hearingWith().Set("bodySite.text", "Left"),
			synthetic.R4Flag(patient, bespoke, "Needs a hoist."),
		}
	}
	start := func(t *testing.T) world {
		w := newWorld(t)
		require.NoError(t, w.post(night()...))
		return w
	}

	t.Run("writes nothing if nothing has changed", func(t *testing.T) {
		w := start(t)
		before := w.items()
		require.NoError(t, w.replace(wholeRecord, night()...))
		require.NoError(t, w.replace(wholeRecord+"&reason=Outdated", w.shown()...))
		require.NoError(t, w.replace(w.view().Items[0].String(), night()[1]))
		require.Equal(t, before, w.items())
	})
	t.Run("keeps a STU3 Consent", func(t *testing.T) {
		w := start(t)
		w.create(synthetic.Consent(patient))
		before := w.items()
		require.NoError(t, w.replace(wholeRecord, night()...))
		require.Equal(t, before, w.items())
	})
	t.Run("writes only what has changed", func(t *testing.T) {
		w := start(t)
		before := w.view()
		sent := night()
		sent[1] = easyReadWith("One.", "Three.")
		sent[2] = hearingWith()
		require.NoError(t, w.replace(wholeRecord, sent...))
		after := w.view()
		shown := w.shown()
		require.Equal(t, before.Flag.Ref, after.Flag.Ref)
		require.Len(t, shown, 4)
		require.Equal(t, before.Items[0].Ref, after.Items[0].Ref)
		require.Equal(t, []string{"One.", "Three."}, notes(shown[1]))
		require.Equal(t, before.Items[2].Ref, after.Items[1].Ref)
		require.Nil(t, shown[3].Get("bodySite"))
		require.Empty(t, adjustments.Audit(w.items()))
	})
	t.Run("keeps the items under a patient Flag that has changed", func(t *testing.T) {
		w := start(t)
		before := w.view()
		sent := night()[:3]
		sent[0].Set("identifier.value", "night-2")
		require.NoError(t, w.replace(wholeRecord, sent...))
		after := w.view()
		require.NotEqual(t, before.Flag.Ref, after.Flag.Ref)
		require.Equal(t, "night-2", w.shown()[0].Text("identifier.value"))
		require.Equal(t, []string{"Ask her sister."}, notes(w.shown()[0]))
		require.Len(t, after.Items, 2)
		for i, res := range after.Items {
			require.Equal(t, before.Items[i].Ref, res.Ref)
		}
		require.Empty(t, adjustments.Audit(w.items()))
	})
	t.Run("has room to change every item of a large record", func(t *testing.T) {
		noted := func(prefix string) []element {
			sent := []element{synthetic.R4PatientFlag(patient)}
			for i := range 501 {
				sent = append(sent, synthetic.R4Flag(patient, synthetic.EasyRead, prefix+strconv.Itoa(i)))
			}
			return sent
		}
		w := newWorld(t)
		require.NoError(t, w.post(noted("old ")...))
		require.NoError(t, w.replace(wholeRecord, noted("new ")...))
		kept := notes(w.view().Items[0].Show())
		require.Len(t, kept, 501)
		require.Equal(t, "new 0", kept[0])
	})
	t.Run("needs a patient Flag for its items", func(t *testing.T) {
		require.ErrorContains(t, start(t).replace(wholeRecord, night()[1:]...), "no patient Flag")
	})
}
