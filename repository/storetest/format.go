package storetest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/repository"
)

// runFormats checks a [repository.Upgrader], given ways to make a new store and
// one that an earlier release has made.
func runFormats(t *testing.T, factory, format1 Factory) {
	formatOf := func(f *fixture) int {
		format, err := f.store.(repository.Upgrader).Format(t.Context())
		require.NoError(t, err)
		return format
	}
	event := change(repository.EventType, "e")

	fresh := newFixture(t, factory)
	require.Equal(t, repository.EventFormat, formatOf(fresh))
	fresh.mustWrite("b", event)

	old := newFixture(t, format1)
	old.mustWrite("a", change("Flag", "a"))
	require.ErrorIs(t, write(t.Context(), old.Repository, "a", change("Flag", "a"), event), repository.ErrNeedsUpgrade)
	require.ErrorIs(t, repository.Copy(t.Context(), old.store, fresh.store, func(int) {}), repository.ErrNeedsUpgrade)
	require.Equal(t, []string{"Flag/a v1"}, old.chain("a"))
	require.Equal(t, repository.Format, formatOf(old), "only an upgrade raises the format")

	// Another process upgrades, and the one that is running notices.
	operator := old.open()
	for range 2 {
		require.NoError(t, operator.(repository.Upgrader).Upgrade(t.Context()))
	}
	require.NoError(t, operator.Close())
	require.NoError(t, old.CheckEvents(t.Context()))
	require.NoError(t, repository.Copy(t.Context(), old.store, fresh.store, func(int) {}))
	require.Equal(t, []string{"Provenance/e v1"}, old.chain("b"))
}
