package commands_test

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/repository"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

type exported struct {
	Type, ID string
	Version  int
	Resource json.RawMessage
}

var watermark = regexp.MustCompile(`--since: (\S+)`)

func exportNDJSON(t *testing.T, args ...string) (rows []exported, since string) {
	t.Helper()
	stdout, stderr, err := program.Current(t).Try(append([]string{"export"}, args...)...)
	require.NoError(t, err, stderr)
	for line := range strings.Lines(stdout) {
		var row exported
		require.NoError(t, json.Unmarshal([]byte(line), &row))
		rows = append(rows, row)
	}
	return rows, watermark.FindStringSubmatch(stderr)[1]
}

func TestExport(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		created, removed := site.WriteSomeOfEverything(t, s)
		patient, _ := nhs.NumberIn(created.Text("subject.reference"))
		from, to := created.Text("meta.lastUpdated"), removed.Text("meta.lastUpdated")

		rows, _ := exportNDJSON(t, s.Flags()...)
		require.Len(t, rows, 20)
		require.Equal(t, exported{"Flag", created.ID(), 2, json.RawMessage(fhir.AsJSON(removed))}, rows[11])
		rows, _ = exportNDJSON(t, s.Flags("--since", to)...)
		require.Len(t, rows, 9)

		table, err := csv.NewReader(strings.NewReader(program.Current(t).Run(t, s.Flags("export", "--format", "csv")...))).ReadAll()
		require.NoError(t, err)
		rest := []string{nhs.SNOMED, "999000000000", "Requires information in Easyread", "004", "Requires specific information format", "adjustment", from}
		require.Equal(t, [][]string{
			strings.Fields("patient type id version status code valid_from valid_to action user organisation removal_reason removal_comment code_system system" +
				" display category category_display kind recorded"),
			append([]string{string(patient), "Flag", created.ID(), "1", "active", "796161000000101", from, to, "create", "'@user", "X99999", "", ""}, rest...),
			append([]string{string(patient), "Flag", created.ID(), "2", "inactive", "796161000000101", to, "", "remove", "'@user", "X99999", "DoesntApply", "'" + site.Formula}, rest...),
		}, [][]string{table[0], table[11], table[12]})
		require.Equal(t, []string{string(patient), "Appointment", "cancelled", "Feeling better."}, []string{table[17][0], table[17][1], table[17][4], table[17][11]})

		// A resource with no Provenance has the time of its first version.
		for _, row := range table[1:] {
			first := table[slices.IndexFunc(table, func(r []string) bool { return r[1] == row[1] && r[2] == row[2] })]
			require.Equal(t, first[6], row[len(row)-1], row)
		}

		// The Flag, as it was before its removal, and then what is left at the end.
		rows, since := exportNDJSON(t, s.Flags("--at", from)...)
		require.Equal(t, exported{"Flag", created.ID(), 1, json.RawMessage(fhir.AsJSON(created))}, rows[len(rows)-1])
		require.Len(t, rows, 11)
		require.Less(t, since, from)
		rows, _ = exportNDJSON(t, s.Flags("--at", to)...)
		require.Len(t, rows, 10)
		rows, _ = exportNDJSON(t, s.Flags("--at", "2999-01-01", "--since", to)...)
		require.Equal(t, []string{"Condition", "List", "Slot"}, []string{rows[0].Type, rows[1].Type, rows[2].Type})
		require.Len(t, rows, 3)
		rows, since = exportNDJSON(t, s.Flags("--at", "2020-02-29")...)
		require.Empty(t, rows)
		require.Equal(t, "2020-02-29T23:59:59Z", since)
	})
}

func TestTheEndingOfOutChoosesTheFormat(t *testing.T) {
	b, s, dir := program.Current(t), site.Start(t), t.TempDir()
	s.Client(t, "/STU3").Create(sample.Flag(sample.NewPatient()))
	for flags, start := range map[string]string{"a.CSV": "patient,", "a.parquet": "PAR1", "a.txt": "{", "b.csv --format=ndjson": "{"} {
		name, format, _ := strings.Cut(flags, " ")
		out := filepath.Join(dir, name)
		b.Run(t, s.Flags(append([]string{"export", "--at", "now", "--out", out}, strings.Fields(format)...)...)...)
		content, err := os.ReadFile(out)
		require.NoError(t, err)
		require.True(t, strings.HasPrefix(string(content), start), flags)
	}
}

// A commit is stamped before an export begins, and lands only after it ends.
func TestExportMissesNoCommitInFlight(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		store, err := s.Storage.Open(t.Context(), false)
		require.NoError(t, err)
		slow := repository.New(store, func() time.Time { return time.Now().Add(-time.Minute) })
		defer slow.Close() //nolint:errcheck // the test is over

		s.Client(t, "/STU3").Create(sample.Flag(sample.NewPatient()))
		var since string
		_, err = slow.Update(t.Context(), repository.Update{Record: "late"}, func([]repository.Version, time.Time) ([]repository.Change, error) {
			var first []exported
			first, since = exportNDJSON(t, s.Flags()...)
			require.Len(t, first, 1)
			return []repository.Change{{Resource: schemas.New("Task").Set("id", "late")}}, nil
		})
		require.NoError(t, err)
		second, _ := exportNDJSON(t, s.Flags("--since", since)...)
		require.Len(t, second, 2)
		require.Equal(t, "late", second[0].ID)
	})
}

func TestUnfinishedExportLeavesNoFile(t *testing.T) {
	s, dir := site.StartOnMongo(t), t.TempDir()
	s.Client(t, "/STU3").Create(sample.Flag(sample.NewPatient()))
	out := filepath.Join(dir, "versions.ndjson")
	require.NoError(t, os.WriteFile(out, []byte("the last export"), 0o600))
	files := func() int {
		entries, err := os.ReadDir(dir)
		require.NoError(t, err)
		return len(entries)
	}

	// MongoDB holds up this export's reading, and no other client's.
	admin := mongotest.Database(t, s.MongoURI).Client().Database("admin")
	failPoint := func(mode string) error {
		return admin.RunCommand(t.Context(), bson.D{{Key: "configureFailPoint", Value: "failCommand"}, {Key: "mode", Value: mode}, {Key: "data", Value: bson.M{
			"failCommands": bson.A{"find"}, "namespace": mongotest.Database(t, s.MongoURI).Name() + ".history", "blockConnection": true, "blockTimeMS": 3000,
		}}}).Err()
	}
	if err := failPoint("alwaysOn"); err != nil {
		need.Lacking(t, "this test needs a mongod with enableTestCommands=1: %v", err)
	}
	defer func() { require.NoError(t, failPoint("off")) }()

	var stderr strings.Builder
	command := program.Current(t).Command(s.Flags("export", "--out", out)...)
	command.Stdout, command.Stderr = io.Discard, &stderr
	require.NoError(t, command.Start())
	require.Eventually(t, func() bool { return files() == 2 }, time.Minute, time.Millisecond)
	require.NoError(t, command.Process.Signal(os.Interrupt))
	require.Error(t, command.Wait())

	require.Contains(t, stderr.String(), "interrupted")
	require.NotContains(t, stderr.String(), "--since")
	require.Equal(t, 1, files())
	kept, err := os.ReadFile(out)
	require.NoError(t, err)
	require.Equal(t, "the last export", string(kept))
}

func TestCopyToMongo(t *testing.T) {
	b, from, uri := program.Current(t), site.Start(t), mongotest.URI(t)
	created, _ := site.WriteSomeOfEverything(t, from)
	require.Contains(t, b.Run(t, "copy", "--data", from.Storage.Data, "--mongo-uri", uri), "copied 20 versions\nverified 20 versions")
	from.Client(t, "/STU3").Create(sample.Flag(sample.NewPatient()))
	require.Contains(t, b.Run(t, "copy", "--data", from.Storage.Data, "--mongo-uri", uri), "copied 1 versions\nverified 21 versions")

	require.Equal(t, b.Run(t, "export", "--data", from.Storage.Data), b.Run(t, "export", "--mongo-uri", uri))
	c := site.Start(t, raflagtest.WithMongo(uri)).Client(t, "/STU3")
	require.Len(t, c.Search(fhir.Path(created)+"/_history"), 2)
	patient, _ := nhs.NumberIn(created.Text("subject.reference"))
	c.Create(sample.Condition(patient))
}
