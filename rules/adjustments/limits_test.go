package adjustments_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func (w *world) addFlags(count int, note string) error {
	return w.commit(slices.Repeat([]rules.Plan{must(adjustments.Create("Flag", adjustment(note)))}, count)...)
}

// clear removes the record, and gives Consent again.
func (w *world) clear() error {
	return w.commit(
		must(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, "why"), rules.IfMatch{})),
		must(adjustments.Create("Consent", synthetic.Consent(patient))))
}

func TestCountLimitsAtTheirEdges(t *testing.T) {
	w := newWorld()
	require.NoError(t, w.addFlags(1000, ""))
	for _, err := range []error{
		w.addFlags(1, ""),
		w.apply(adjustments.Create("Condition", condition(""))),
		w.apply(adjustments.CreateList(adjustments.Underlying, condition(""))),
	} {
		require.ErrorContains(t, err, "1,000 active")
	}
	it, _ := w.last(t, "Flag")
	require.NoError(t, w.commit(adjustments.Delete(it.Ref, at(1)), must(adjustments.Create("Flag", adjustment("")))))

	// Removed items leave room for new ones, until the record holds 3,000 in all.
	require.NoError(t, w.clear())
	require.NoError(t, w.addFlags(1000, ""))
	require.NoError(t, w.clear())
	require.NoError(t, w.addFlags(3000-len(w.refs), ""))
	require.ErrorContains(t, w.addFlags(1, ""), "3,000 resources")
	require.ErrorContains(t, w.apply(adjustments.CreateList(adjustments.Impairments, synthetic.List(patient))), "3,000 resources")
	require.NoError(t, w.apply(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, "why"), rules.IfMatch{})))
}

func TestByteLimits(t *testing.T) {
	w := newWorld()
	large := strings.Repeat("a", 1<<20-4096)
	for range 2 {
		require.NoError(t, w.addFlags(8, large))
		require.ErrorContains(t, w.addFlags(1, large), "8 MiB of active")
		require.NoError(t, w.clear())
	}
	require.NoError(t, w.addFlags(10, ""))
	require.NoError(t, w.addFlags(7, large))
	require.NoError(t, w.addFlags(1, large[:1<<19]))

	// Long reasons take the record past its limit, but not without end.
	remove := func(it *rules.Item, comment string) error {
		flag, err := it.Resource()
		require.NoError(t, err)
		return w.apply(adjustments.Update(it.Ref, at(1), synthetic.Removal(flag, comment)))
	}
	live := w.draft().All("Flag", "active")
	for _, it := range live[:9] {
		require.NoError(t, remove(it, large))
	}
	require.ErrorContains(t, w.addFlags(1, ""), "24 MiB")
	require.ErrorContains(t, remove(live[9], large), "16 KiB or less")
	require.NoError(t, remove(live[9], large[:15<<10]))
}

func TestFullListGivesWayToRemoval(t *testing.T) {
	w := newWorld()
	require.NoError(t, w.commit(slices.Repeat([]rules.Plan{must(adjustments.CreateList(adjustments.Impairments, condition("")))}, 1000)...))
	reason := strings.Repeat("a", 15<<10)
	w.actor.User = strings.Repeat("u", 4<<10)
	require.NoError(t, w.apply(adjustments.RemoveRecord(synthetic.RecordRemoval(patient, reason), rules.IfMatch{})))

	it, list := w.last(t, "List")
	require.Less(t, len(it.JSON), 4<<20)
	_, removed := w.last(t, "Condition")
	_, comment := nhs.ReasonOf(removed)
	require.Equal(t, reason, comment)
	require.Empty(t, adjustments.Audit(w.all()))
	require.NoError(t, nhs.List.Check(list))
	require.NoError(t, w.apply(adjustments.UpdateList(adjustments.Impairments, it.ID, at(it.Version), list)), "it can be sent back")
}
