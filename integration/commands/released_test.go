package commands_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/clinic"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/schemas/synthetic"
)

// ../testdata/format1 is one store as format 1 wrote it, in both databases. Every
// later release must open it whole. Never write it again: add a folder.
func TestFormat1StillOpens(t *testing.T) {
	const dir, patient = "../testdata/format1", "9990000018"
	check := func(t *testing.T, s *site.Service) {
		t.Helper()
		program.Current(t).Run(t, s.Flags("verify", "--checkpoint", filepath.Join(dir, "checkpoint"))...)
		c := s.Client(t, "/STU3", site.AllScopes)
		require.Equal(t, []string{"2", "6"}, fhir.Texts(c.Search(fhir.ByPatient("/Condition", patient)+"&status=active"), "code.coding.code"))
		require.Len(t, c.Search(fhir.ByPatient("/UnderlyingConditions", patient)), 1)
		require.Len(t, s.Client(t, site.TwiinBase, site.AllScopes).Search(sample.TaskQuery("a")), 1)
		require.Len(t, fhir.BothViews(t, s.Client(t, ""), patient), 4)
		c.Post("/$removerarecord", synthetic.RecordRemoval(patient, "Why.")).Is(200)

		k := (&clinic.Clinic{Practice: "old"}).Use(s.Client(t, "", site.AllScopes))
		require.Equal(t, "[busy]", k.Statuses())
		k.BookingAs("update:appointment").Update(k.BookingAs("read:appointment").Read("/Appointment/old").Set("status", "cancelled")).Is(200)
		require.Equal(t, "[free]", k.Statuses())
	}

	t.Run("embedded", func(t *testing.T) {
		data := t.TempDir()
		require.NoError(t, os.CopyFS(data, os.DirFS(dir)))
		check(t, site.Start(t, func(c *server.Config) { c.Data = data }))
	})
	t.Run("mongodb", func(t *testing.T) {
		uri := mongotest.URI(t)
		db := mongotest.Database(t, uri)
		for _, collection := range []string{"meta", "history", "resources"} {
			text, err := os.ReadFile(filepath.Join(dir, collection+".ndjson"))
			require.NoError(t, err)
			for line := range strings.Lines(string(text)) {
				var document bson.Raw
				require.NoError(t, bson.UnmarshalExtJSON([]byte(line), true, &document))
				_, err := db.Collection(collection).InsertOne(t.Context(), document)
				require.NoError(t, err)
			}
		}
		check(t, site.Start(t, raflagtest.WithMongo(uri)))
	})
}
