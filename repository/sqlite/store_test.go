package sqlite_test

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/repository/storetest"
	"raflag/schemas"
)

func TestContract(t *testing.T) {
	var (
		mu     sync.Mutex
		stores []*sqlite.Store
	)
	noted := func(t *testing.T) func() repository.Store {
		open := emptyStore(t)
		return func() repository.Store {
			mu.Lock()
			defer mu.Unlock()
			stores = append(stores, open().(*sqlite.Store))
			return stores[len(stores)-1]
		}
	}
	t.Run("answers", func(t *testing.T) { storetest.RunAll(t, noted, format1Store) })
	t.Run("plans", func(t *testing.T) { sqlite.CheckPlans(t, stores) })
}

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
	return opener(t, filepath.Join(t.TempDir(), "a folder?#%20é"), sqlite.Options{})
}

func format1Store(t *testing.T) func() repository.Store {
	t.Helper()
	dir := t.TempDir()
	open := opener(t, dir, sqlite.Options{})
	require.NoError(t, open().Close())
	setFormat(t, dir, "1")
	return open
}

func setFormat(t *testing.T, dir, format string) {
	t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(dir, sqlite.FileName))
	require.NoError(t, err)
	_, err = db.Exec("PRAGMA user_version = " + format)
	require.NoError(t, errors.Join(err, db.Close()))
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

	setFormat(t, dir, "99")
	_, err = sqlite.Open(t.Context(), dir, sqlite.Options{})
	require.ErrorContains(t, err, "the store has format 99")
}

func TestWALShrinksAfterALongRead(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, sqlite.FileName)
	store, err := sqlite.Open(t.Context(), dir, sqlite.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	write := func(bytes int) (walMB int64) {
		id := rand.Text()
		require.NoError(t, store.Write(t.Context(), []repository.Commit{{{
			Ref: schemas.Ref{Type: "Flag", ID: id}, Number: 1, Resource: slices.Repeat([]byte("x"), bytes),
			Position: repository.Position{Record: id, Commit: 1},
		}}}))
		info, err := os.Stat(path + "-wal")
		require.NoError(t, err)
		return info.Size() / 1e6
	}

	backup, err := sql.Open("sqlite", path)
	require.NoError(t, err)
	reading, err := backup.Begin()
	require.NoError(t, err)
	require.NoError(t, reading.QueryRow("SELECT count(*) FROM history").Scan(new(int)))
	for range 10 {
		write(4e6)
	}
	require.GreaterOrEqual(t, write(1), int64(40))

	require.NoError(t, errors.Join(reading.Rollback(), backup.Close()))
	require.Eventually(t, func() bool { return write(1) <= 20 }, 20*time.Second, 10*time.Millisecond)
}
