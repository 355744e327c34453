package sqlite_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/sqlite"
)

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
