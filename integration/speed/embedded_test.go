package speed

import (
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/program"
	"raflag/repository/sqlite"
)

func openEmbedded(b bench, size int) *site {
	if size == smallSize {
		s := b.newSite(size, server.Storage{Data: b.TempDir()})
		s.load = func() { loadSQLite(b, s.storage.Data, s.model, size, "WAL") }
		s.load()
		return s
	}
	dir := b.largeStore("sqlite", size, func(dir string) {
		store, err := sqlite.Open(b.Context(), dir, sqlite.Options{})
		require.NoError(b, err)
		m := newModel(b, store)
		require.NoError(b, store.Close())
		loadSQLite(b, dir, m, size, "OFF")
	})
	// Into the system's cache, where a server that had been running would have it.
	file, err := os.Open(filepath.Join(dir, sqlite.FileName))
	require.NoError(b, err)
	_, err = io.Copy(io.Discard, file)
	require.NoError(b, errors.Join(err, file.Close()))
	return b.newSite(size, server.Storage{Data: dir})
}

// loadSQLite replaces a store's rows. The indexes grow with them, so that their
// pages are as full as use would leave them. The store is left at the first format,
// which is all that the releases open.
func loadSQLite(b bench, dir string, m *model, size int, journal string) {
	db, err := sql.Open("sqlite", "file:"+filepath.Join(dir, sqlite.FileName)+"?_pragma=busy_timeout(10000)")
	require.NoError(b, err)
	db.SetMaxOpenConns(1)
	_, err = db.Exec("PRAGMA journal_mode = " + journal + "; PRAGMA cache_size = -2000000; BEGIN; DELETE FROM history; DELETE FROM resources; DELETE FROM terms")
	require.NoError(b, err)
	insert, err := db.Prepare("INSERT INTO history VALUES (NULL, ?, 1, ?, ?, ?, ?, 1, ?, 1, ?, ?, ?, ?, ?, '', ?, ?, ?, '', ?, ?)")
	require.NoError(b, err)
	for p := range patient(size) {
		for _, v := range m.commit(p) {
			if _, err := insert.Exec(v.Record, v.Place, v.Time.UnixMilli(), v.Type, v.ID, v.Action, v.Actor.User, v.Actor.Organisation, v.Actor.System,
				v.Request.ID, v.Request.Digest, v.Hash, v.Status, v.Index.Patient, v.Index.Start.UnixMilli(), string(v.Resource)); err != nil {
				b.Fatal(err)
			}
		}
	}
	_, err = db.Exec("INSERT INTO resources SELECT id, type, record, 1, seq FROM history; PRAGMA user_version = 1; COMMIT; PRAGMA wal_checkpoint(TRUNCATE)")
	require.NoError(b, errors.Join(err, insert.Close(), db.Close()))
}

func printEmbeddedFigures(s *site) {
	var starts []float64
	for _, p := range s.known(9) {
		began, server := time.Now(), program.Start(s.tb, s.binary.Command(s.arguments("serve", "--listen", "127.0.0.1:0")...))
		require.NoError(s.tb, connect(s.tb, server.URL, s.tokens).get(s.flagRead(p))(0))
		starts = append(starts, time.Since(began).Seconds()*1000)
		server.Kill()
	}
	file, err := os.Stat(filepath.Join(s.storage.Data, sqlite.FileName))
	require.NoError(s.tb, err)
	versions, err := s.store.Size(s.tb.Context())
	require.NoError(s.tb, err)
	fmt.Printf("\nStart to first answer: %.0f ms\nBytes for each version: %d\n", median(starts), file.Size()/versions)
}
