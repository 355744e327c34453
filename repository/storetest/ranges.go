package storetest

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/repository"
)

// RunRanges checks a store that is a [repository.RangeReader].
func RunRanges(t *testing.T, factory Factory) {
	f := newFixture(t, factory)
	store, ok := f.store.(repository.RangeReader)
	require.True(t, ok)
	f.mustWrite("c", change("Flag", "c"))
	f.mustWrite("b", change("List", "b"), change("Flag", "b"))
	f.mustWrite("a", change("Flag", "a"))
	f.mustWrite("b", change("Flag", "b"))

	for versions, last := range map[int]string{1: "b", 3: "b", 4: "c", 5: ""} {
		r, err := store.RangeAfter(t.Context(), "a", versions)
		require.NoError(t, err)
		require.Equal(t, repository.Range{After: "a", Last: last}, r)
	}
	onlyB, afterA := repository.Range{After: "a", Last: "b"}, repository.Range{After: "a"}
	require.Equal(t, []string{"List/b v1", "Flag/b v1", "Flag/b v2"}, f.names(store.ChainsIn(t.Context(), onlyB, math.MaxInt)))
	require.Equal(t, []string{"List/b v1", "Flag/b v1", "Flag/b v2", "Flag/c v1"}, f.names(store.ChainsIn(t.Context(), afterA, math.MaxInt)))
	require.ElementsMatch(t, []string{"List/b v1", "Flag/b v2"}, f.names(store.MembersIn(t.Context(), onlyB, math.MaxInt)))
	require.ElementsMatch(t, []string{"List/b v1", "Flag/b v2", "Flag/c v1"}, f.names(store.MembersIn(t.Context(), afterA, math.MaxInt)))
}
