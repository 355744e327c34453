package integration_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/repository/sqlite"
)

// backUpAndRestore takes the steps of docs/operations.md beside a live server.
// The backup returns a way to restore it.
func backUpAndRestore(t *testing.T, s *service, backUp func() (restore func() server.Storage)) {
	t.Helper()
	b, checkpoint, c := binary(t), filepath.Join(t.TempDir(), "checkpoint"), s.client(t, "/STU3")
	_, kept := writeSomeOfEverything(t, s)
	b.Run(t, s.flags("verify", "--write-checkpoint", checkpoint)...)
	restore := backUp()
	lost := c.Create(newFlag(newPatient()))

	storage := restore()
	restored := start(t, func(c *server.Config) { c.Storage = storage })
	require.Contains(t, b.Run(t, restored.flags("verify", "--checkpoint", checkpoint)...), "verified 20 versions")
	c.Base = restored.URL + "/STU3" // with the old token
	require.Equal(t, asJSON(kept), asJSON(c.Read(fhir.Path(kept))))
	c.Get(fhir.Path(lost)).Is(404)
	c.Create(newFlag(newPatient()))
}

func TestBackupOfTheEmbeddedStore(t *testing.T) {
	s, backup := start(t), t.TempDir()
	backUpAndRestore(t, s, func() func() server.Storage {
		_, err := openSQLite(t, s).Exec("VACUUM INTO ?", filepath.Join(backup, sqlite.FileName))
		require.NoError(t, err)
		key, err := os.ReadFile(filepath.Join(s.storage.Data, "token.key"))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(backup, "token.key"), key, 0o600))
		return func() server.Storage { return server.Storage{Data: backup} }
	})
}

func TestBackupOfMongoDB(t *testing.T) {
	set := mongotest.StartReplicaSet(t, 1)
	s, mongod, backup := start(t, raflagtest.WithMongo(set.URI)), set.Primary(), t.TempDir()
	backUpAndRestore(t, s, func() func() server.Storage {
		_, err := mongod.Run(bson.D{{Key: "fsync", Value: 1}, {Key: "lock", Value: true}})
		require.NoError(t, err)
		require.NoError(t, os.CopyFS(backup, os.DirFS(mongod.Dir)))
		_, err = mongod.Run(bson.D{{Key: "fsyncUnlock", Value: 1}})
		require.NoError(t, err)

		return func() server.Storage {
			mongod.Kill()
			require.NoError(t, os.RemoveAll(mongod.Dir))
			require.NoError(t, os.CopyFS(mongod.Dir, os.DirFS(backup)))
			mongod.Start()
			set.Primary()
			return s.storage
		}
	})
}
