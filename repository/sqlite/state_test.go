package sqlite_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/repository/storetest"
)

func opener(t *testing.T, dir string, o sqlite.Options) func() repository.Store {
	t.Helper()
	return func() repository.Store {
		store, err := sqlite.Open(t.Context(), dir, o)
		require.NoError(t, err)
		return store
	}
}

func emptyStore(t *testing.T) func() repository.Store {
	t.Helper()
	return opener(t, t.TempDir(), sqlite.Options{})
}

func TestState(t *testing.T) { storetest.RunState(t, emptyStore) }

func TestReadOnlyStateNeedsNoTable(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, opener(t, dir, sqlite.Options{})().Close())
	store := opener(t, dir, sqlite.Options{ReadOnly: true})()
	defer func() { require.NoError(t, store.Close()) }()

	state := store.(repository.StateStore).State()
	found, err := state.List(t.Context(), "", "", 10)
	require.NoError(t, err)
	require.Empty(t, found)
	_, err = state.Put(t.Context(), repository.Document{Key: "k"})
	require.ErrorContains(t, err, "readonly")
}
