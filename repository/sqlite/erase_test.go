package sqlite_test

import (
	"context"
	"database/sql"
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository/sqlite"
)

// While a backup reads, the log cannot be emptied and may hold what was erased.
func TestScrubDoesNotPassWhileTheLogIsHeld(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	store, err := sqlite.Open(t.Context(), dir, sqlite.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	backup, err := sql.Open("sqlite", filepath.Join(dir, sqlite.FileName))
	require.NoError(t, err)
	reading, err := backup.Begin()
	require.NoError(t, err)
	require.NoError(t, reading.QueryRow("SELECT count(*) FROM history").Scan(new(int)))

	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	require.Error(t, store.Scrub(ctx))

	require.NoError(t, errors.Join(reading.Rollback(), backup.Close()))
	require.NoError(t, store.Scrub(t.Context()))
}
