package bulk

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/schemas"
)

func TestSinceGivesTheSameLinesHoweverManyHaveChanged(t *testing.T) {
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{Throwaway: true})
	require.NoError(t, err)
	repo := repository.New(store, time.Now)
	t.Cleanup(func() { require.NoError(t, repo.Close()) })

	since := time.Date(2024, time.March, 1, 0, 0, 0, 0, time.UTC)
	before := since.Add(-time.Millisecond)
	for record, at := range map[string]time.Time{
		"other/1": before, "patient/1": before, "patient/2": since, "patient/3": before, "patient/4": since.Add(time.Hour), "task/1": before,
	} {
		require.NoError(t, store.Write(t.Context(), []repository.Commit{{{
			Ref: schemas.Ref{Type: "Flag", ID: strings.ReplaceAll(record, "/", "-")}, Number: 1,
			Position: repository.Position{Record: record, Commit: 1, Time: at}, Resource: []byte(record),
		}}}))
	}
	f := &file{
		service: &service{Exporter: &Exporter{repo: repo}, Dataset: &Dataset{Prefix: "patient/"}}, job: &job{Since: since}, types: []string{"Flag"}, stored: []string{"Flag"},
		call: &rest.Call{Context: t.Context()},
	}

	for mostChanged, wantRead := range map[int]int{2: 2, 1: 4} {
		var lines []byte
		read := 0
		for records, err := range f.records(mostChanged) {
			require.NoError(t, err)
			read += len(records)
			for _, record := range records {
				lines, err = f.appendRecord(lines, record, &accesslog.Line{})
				require.NoError(t, err)
			}
		}
		require.Equal(t, "patient/2\npatient/4\n", string(lines))
		require.Equal(t, wantRead, read, "past the bound, every patient's record is read")
	}
}
