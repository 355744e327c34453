package integration_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/integration/internal/fhir"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/repository/sqlite"
	"raflag/schemas/synthetic"
)

func TestTwoServersRaceForARecord(t *testing.T) {
	p := startPair(t)
	c := p.client(t, 0, "/STU3")
	post := func(resource element) func(int) (*fhir.Reply, error) {
		return func(i int) (*fhir.Reply, error) {
			return p.client(t, i, "/STU3").Try(http.MethodPost, "/"+resource.Type(), c.Print(resource))
		}
	}

	flag := c.Create(newFlag(newPatient()))
	require.Equal(t, map[int]int{200: 1, 409: 31}, race(t, 32, func(i int) (*fhir.Reply, error) {
		return p.client(t, i, "/STU3").At("1").Try(http.MethodPut, fhir.Path(flag), c.Print(synthetic.Removal(flag, fmt.Sprint("Writer ", i))))
	}))
	require.Len(t, c.Search(fhir.Path(flag)+"/_history"), 2)

	patient := newPatient()
	require.Equal(t, map[int]int{201: 32}, race(t, 32, post(newCondition(patient))))
	require.Len(t, c.Search(byPatient("/List", patient)), 1)
	require.Len(t, currentList(c, patient).All("entry"), 32)

	require.Equal(t, map[int]int{201: 1, 422: 7}, race(t, 8, post(synthetic.Consent(patient))))
	require.Len(t, c.Search(byPatient("/Consent", patient)), 1)

	require.Equal(t, map[int]int{201: 8}, race(t, 8, func(i int) (*fhir.Reply, error) {
		return p.client(t, i, "/STU3").With("X-Request-ID", "once").Try(http.MethodPost, "/Flag", c.Print(newFlag(patient)))
	}))
	require.Len(t, c.Search(byPatient("/Flag", patient)), 1)
}

// The database itself refuses the List, after it has taken the Condition.
func TestFailureBetweenConditionAndList(t *testing.T) {
	for name, c := range map[string]struct {
		start  func(*testing.T, ...raflagtest.Option) *service
		inject func(*testing.T, *service) error
	}{
		"mongodb": {startOnMongo, func(t *testing.T, s *service) error {
			t.Helper()
			refuseLists := bson.D{{Key: "collMod", Value: "resources"}, {Key: "validator", Value: bson.M{"type": bson.M{"$ne": "List"}}}}
			return mongotest.Database(t, s.MongoURI).RunCommand(t.Context(), refuseLists).Err()
		}},
		"embedded": {start, func(t *testing.T, s *service) error {
			t.Helper()
			_, err := openSQLite(t, s).Exec(`CREATE TRIGGER fail BEFORE INSERT ON history WHEN new.type = 'List' BEGIN SELECT json('{'); END`)
			return err
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s, patient := c.start(t), newPatient()
			require.NoError(t, c.inject(t, s))
			client := s.client(t, "/STU3")
			client.Post("/Condition", newCondition(patient)).Refuses(500, "INTERNAL_SERVER_ERROR")
			require.Empty(t, client.Search(byPatient("/$rarecord", patient)))
			require.Zero(t, versionCount(t, s, patient))
			client.Create(newFlag(patient))
		})
	}
}

func openSQLite(t *testing.T, s *service) *sql.DB {
	t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(s.storage.Data, sqlite.FileName))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}
