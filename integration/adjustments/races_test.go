package adjustments_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

func TestTwoServersRaceForARecord(t *testing.T) {
	p := site.StartPair(t)
	c := p.Client(t, 0, "/STU3")
	post := func(resource element) func(int) (*fhir.Reply, error) {
		return func(i int) (*fhir.Reply, error) {
			return p.Client(t, i, "/STU3").Try(http.MethodPost, "/"+resource.Type(), c.Print(resource))
		}
	}

	flag := c.Create(sample.Flag(sample.NewPatient()))
	require.Equal(t, map[int]int{200: 1, 409: 31}, fhir.Race(t, 32, func(i int) (*fhir.Reply, error) {
		return p.Client(t, i, "/STU3").At("1").Try(http.MethodPut, fhir.Path(flag), c.Print(synthetic.Removal(flag, fmt.Sprint("Writer ", i))))
	}))
	require.Len(t, c.Search(fhir.Path(flag)+"/_history"), 2)

	patient := sample.NewPatient()
	require.Equal(t, map[int]int{201: 32}, fhir.Race(t, 32, post(sample.Condition(patient))))
	require.Len(t, c.Search(fhir.ByPatient("/List", patient)), 1)
	require.Len(t, fhir.CurrentList(c, patient).All("entry"), 32)

	require.Equal(t, map[int]int{201: 1, 422: 7}, fhir.Race(t, 8, post(synthetic.Consent(patient))))
	require.Len(t, c.Search(fhir.ByPatient("/Consent", patient)), 1)

	require.Equal(t, map[int]int{201: 8}, fhir.Race(t, 8, func(i int) (*fhir.Reply, error) {
		return p.Client(t, i, "/STU3").With("X-Request-ID", "once").Try(http.MethodPost, "/Flag", c.Print(sample.Flag(patient)))
	}))
	require.Len(t, c.Search(fhir.ByPatient("/Flag", patient)), 1)
}

// The database itself refuses the List, after it has taken the Condition.
func TestFailureBetweenConditionAndList(t *testing.T) {
	for name, c := range map[string]struct {
		start  func(*testing.T, ...raflagtest.Option) *site.Service
		inject func(*testing.T, *site.Service) error
	}{
		"mongodb": {site.StartOnMongo, func(t *testing.T, s *site.Service) error {
			t.Helper()
			refuseLists := bson.D{{Key: "collMod", Value: "resources"}, {Key: "validator", Value: bson.M{"type": bson.M{"$ne": "List"}}}}
			return mongotest.Database(t, s.MongoURI).RunCommand(t.Context(), refuseLists).Err()
		}},
		"embedded": {site.Start, func(t *testing.T, s *site.Service) error {
			t.Helper()
			_, err := site.OpenSQLite(t, s).Exec(`CREATE TRIGGER fail BEFORE INSERT ON history WHEN new.type = 'List' BEGIN SELECT json('{'); END`)
			return err
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s, patient := c.start(t), sample.NewPatient()
			require.NoError(t, c.inject(t, s))
			client := s.Client(t, "/STU3")
			client.Post("/Condition", sample.Condition(patient)).Refuses(500, "INTERNAL_SERVER_ERROR")
			require.Empty(t, client.Search(fhir.ByPatient("/$rarecord", patient)))
			require.Zero(t, site.VersionCount(t, s, patient))
			client.Create(sample.Flag(patient))
		})
	}
}
