package sqlite_test

import (
	"database/sql"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/repository/storetest"
	"raflag/schemas"
)

func openRepository(t *testing.T, dir string) *repository.Repository {
	t.Helper()
	r := repository.New(opener(t, dir, sqlite.Options{})(), time.Now)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return r
}

// add commits a resource, and returns the mark after it.
func add(t *testing.T, r *repository.Repository, id string) repository.Mark {
	t.Helper()
	_, err := r.Update(t.Context(), repository.Update{Record: id}, func([]repository.Version, time.Time) ([]repository.Change, error) {
		return []repository.Change{{Resource: schemas.New("Flag").Set("id", id)}}, nil
	})
	require.NoError(t, err)
	mark, err := r.Feed().Now(t.Context())
	require.NoError(t, err)
	return mark
}

func TestFeedAfterARestore(t *testing.T) {
	dir, backup := t.TempDir(), t.TempDir()
	live := openRepository(t, dir)
	kept := add(t, live, "kept")
	db, err := sql.Open("sqlite", filepath.Join(dir, sqlite.FileName))
	require.NoError(t, err)
	_, err = db.Exec("VACUUM INTO ?", filepath.Join(backup, sqlite.FileName))
	require.NoError(t, err)
	require.NoError(t, db.Close())
	lost := add(t, live, "lost")

	restored := openRepository(t, backup)
	_, _, err = storetest.ReadFeed(t, restored.Feed(), lost, 10)
	require.ErrorIs(t, err, repository.ErrGone)
	add(t, restored, "in-its-place")
	_, _, err = storetest.ReadFeed(t, restored.Feed(), lost, 10)
	require.ErrorIs(t, err, repository.ErrGone)

	events, _, err := storetest.ReadFeed(t, restored.Feed(), kept, 10)
	require.NoError(t, err)
	require.Len(t, events, 1)
	require.Equal(t, "in-its-place", events[0].ID)
}
