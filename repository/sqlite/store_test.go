package sqlite_test

import (
	"database/sql"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/repository/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) func() repository.Store {
		t.Helper()
		dir := filepath.Join(t.TempDir(), "a folder?#%20é")
		return func() repository.Store {
			store, err := sqlite.Open(t.Context(), dir, sqlite.Options{})
			require.NoError(t, err)
			return store
		}
	})
}

func TestOpen(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, sqlite.FileName)

	_, err := sqlite.Open(t.Context(), dir, sqlite.Options{ReadOnly: true})
	require.ErrorContains(t, err, "holds no raflag store")
	require.NoFileExists(t, path)

	store, err := sqlite.Open(t.Context(), dir, sqlite.Options{})
	require.NoError(t, err)
	require.NoError(t, store.Close())
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode().Perm())

	db, err := sql.Open("sqlite", path)
	require.NoError(t, err)
	_, err = db.Exec("PRAGMA user_version = 99")
	require.NoError(t, err)
	require.NoError(t, db.Close())
	_, err = sqlite.Open(t.Context(), dir, sqlite.Options{})
	require.ErrorContains(t, err, "the store has format 99")
}
