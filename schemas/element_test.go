package schemas

import (
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// An element with many children is searched in another way than one with few.
func TestChildrenAreFoundHoweverManyThereAre(t *testing.T) {
	names := []string{"id", "contained", "extension", "identifier", "category", "onsetString", "onsetPeriod", "abatementBoolean", "note"}
	rapid.Check(t, func(t *rapid.T) {
		condition := New("Condition")
		added := map[*slot][]*Element{}
		for range rapid.IntRange(0, 4*manyChildren).Draw(t, "children") {
			child := condition.Add(rapid.SampledFrom(names).Draw(t, "name"))
			if !child.field.repeats {
				added[child.field.slot] = nil
			}
			added[child.field.slot] = append(added[child.field.slot], child)
		}
		require.True(t, slices.IsSortedFunc(condition.children, func(a, b *Element) int { return a.field.order - b.field.order }))

		for _, name := range append([]string{"onset[x]", "subject", "unknown"}, names...) {
			var want []*Element
			for _, children := range added {
				want = append(want, slices.DeleteFunc(slices.Clone(children), func(c *Element) bool { return !c.answersTo(name) })...)
			}
			require.True(t, slices.Equal(want, condition.All(name)), name)
			require.Same(t, append(want, nil)[0], condition.Get(name), name)
		}
	})
}

func TestAllContainedAgreesWithContained(t *testing.T) {
	flag := New("Flag").Put("contained", New("Patient"))
	for i, id := range []string{"a", "b", "a"} {
		flag.Put("contained", New("Organization").Set("id", id).Set("name", strconv.Itoa(i)))
	}
	all := flag.AllContained()
	require.Equal(t, "0", all["#a"].Text("name"))
	for _, reference := range []string{"#a", "#b", "#c", "#", "a", ""} {
		require.Same(t, flag.Contained(reference), all[reference], reference)
	}
}
