package commands_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/schemas"
)

// These tests take the steps of docs/reference/operations.md beside a live server.

// checkRestored serves a restored store. It must have what was kept, under the
// old token, and must lack what was written after the backup.
func checkRestored(t *testing.T, c fhir.Client, storage server.Storage, checkpoint string, kept, lost element) {
	t.Helper()
	restored := site.Start(t, func(c *server.Config) { c.Storage = storage })
	require.Contains(t, program.Current(t).Run(t, restored.Flags("verify", "--checkpoint", checkpoint)...), "verified 20 versions")
	c.Base = restored.URL + "/STU3"
	require.Equal(t, fhir.AsJSON(kept), fhir.AsJSON(c.Read(fhir.Path(kept))))
	c.Get(fhir.Path(lost)).Is(404)
	c.Create(sample.Flag(sample.NewPatient()))
}

func TestBackupOfTheEmbeddedStore(t *testing.T) {
	need.Program(t, "sqlite3", "")
	b, dir := program.Current(t), t.TempDir()
	s := site.Start(t, func(c *server.Config) { c.Data = filepath.Join(dir, "raflag-data") })
	c := s.Client(t, "/STU3")
	_, kept := site.WriteSomeOfEverything(t, s)

	recipe := regexp.MustCompile("(?s)### The embedded store\n+```sh\n(.*?)```").FindStringSubmatch(need.Doc(t, "reference/operations.md"))[1]
	b.Shell(t, dir, "umask 022\n"+recipe)
	lost := c.Create(sample.Flag(sample.NewPatient()))

	backup := filepath.Join(dir, "backup")
	for _, name := range []string{".", "raflag.db", "token.key", "checkpoint"} {
		info, err := os.Stat(filepath.Join(backup, name))
		require.NoError(t, err)
		require.Zero(t, info.Mode()&fs.FileMode(0o077), "others can read %s", name)
	}
	checkRestored(t, c, server.Storage{Data: backup}, filepath.Join(backup, "checkpoint"), kept, lost)
}

func TestBackupOfMongoDB(t *testing.T) {
	t.Parallel()
	b, set := program.Current(t), mongotest.StartReplicaSet(t, 3)
	backup, checkpoint := t.TempDir(), filepath.Join(t.TempDir(), "checkpoint")
	awaitVersions := func(member *mongotest.Process, n int64) {
		history := mongotest.Database(t, mongotest.WithDatabase(member.URI, "raflag")).Collection("history")
		require.Eventually(t, func() bool {
			count, err := history.CountDocuments(t.Context(), bson.M{})
			return err == nil && count == n
		}, time.Minute, 20*time.Millisecond)
	}
	var (
		storage    = server.Storage{Data: t.TempDir(), MongoURI: set.URI}
		token      string
		locked     time.Time
		kept, lost element
	)
	newer := func() []exported {
		rows, _ := exportNDJSON(t, "--mongo-uri", set.URI, "--since", schemas.FormatInstant(locked))
		return rows
	}

	// The server stops when this ends.
	require.True(t, t.Run("back up", func(t *testing.T) {
		s := site.Start(t, func(c *server.Config) { c.Storage = storage })
		_, kept = site.WriteSomeOfEverything(t, s)
		b.Run(t, s.Flags("verify", "--write-checkpoint", checkpoint)...)

		secondary := set.Members[(slices.Index(set.Members, set.Primary())+1)%3]
		awaitVersions(secondary, 20)
		_, err := secondary.Run(bson.D{{Key: "fsync", Value: 1}, {Key: "lock", Value: true}})
		require.NoError(t, err)
		token, locked = s.Token(), time.Now()
		lost = s.Client(t, "/STU3").Create(sample.Flag(sample.NewPatient())) // the other two are a majority
		require.NoError(t, os.CopyFS(backup, os.DirFS(secondary.Dir)))
		_, err = secondary.Run(bson.D{{Key: "fsyncUnlock", Value: 1}})
		require.NoError(t, err)
	}))
	for _, member := range set.Members {
		awaitVersions(member, 21)
	}
	require.Len(t, newer(), 1, "the last check can tell a restore that did not hold")

	for _, member := range set.Members {
		member.Kill()
	}
	for _, member := range set.Members {
		require.NoError(t, os.RemoveAll(member.Dir))
		require.NoError(t, os.CopyFS(member.Dir, os.DirFS(backup)))
		member.Start()
	}
	set.Primary()
	require.Empty(t, newer())
	checkRestored(t, fhir.Client{TB: t}.WithToken(token), storage, checkpoint, kept, lost)
	for _, member := range set.Members {
		awaitVersions(member, 21) // the backup's, and the one written since
	}
}
