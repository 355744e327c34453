package accesslog_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/accesslog"
	"raflag/rules"
	"raflag/schemas"
)

var quiet = slog.New(slog.DiscardHandler)

func TestALineIsOneLineOfJSON(t *testing.T) {
	var out bytes.Buffer
	accesslog.New(&out, quiet, nil).Write(accesslog.Line{
		Time: time.Date(2024, 3, 1, 9, 0, 0, 0, time.UTC), Address: "192.0.2.1:1", Method: "GET", Path: "/a\n{}", Status: 200,
	})
	require.Equal(t, 1, strings.Count(out.String(), "\n"))
	require.JSONEq(t, `{"time":"2024-03-01T09:00:00Z","address":"192.0.2.1:1","method":"GET","path":"/a\n{}","status":200}`, out.String())
}

func TestLinesWrittenAtOnceStayWhole(t *testing.T) {
	var out bytes.Buffer // not safe for two writers, so the log must take turns
	log := accesslog.New(&out, quiet, nil)
	var writers sync.WaitGroup
	const lines = 200
	for i := range lines {
		writers.Go(func() { log.Write(accesslog.Line{User: strconv.Itoa(i)}) })
	}
	writers.Wait()

	users := map[string]bool{}
	for text := range bytes.Lines(out.Bytes()) {
		var line accesslog.Line
		require.NoError(t, json.Unmarshal(text, &line))
		users[line.User] = true
	}
	require.Len(t, users, lines)
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestALostLineIsReportedAndCounted(t *testing.T) {
	var problems bytes.Buffer
	metrics := prometheus.NewRegistry()
	accesslog.New(fullDisk{}, slog.New(slog.NewTextHandler(&problems, nil)), metrics).Write(accesslog.Line{Patients: []string{"9990000018"}})

	require.Contains(t, problems.String(), "no space left")
	require.NotContains(t, problems.String(), "9990000018")
	families, err := metrics.Gather()
	require.NoError(t, err)
	require.Equal(t, "raflag_audit_failures_total", families[0].GetName())
	require.InDelta(t, 1, families[0].GetMetric()[0].GetCounter().GetValue(), 0)
}

func TestALogWithNoWriterLosesNothing(t *testing.T) {
	var problems bytes.Buffer
	log := accesslog.New(nil, slog.New(slog.NewTextHandler(&problems, nil)), nil)
	log.Write(accesslog.Line{})
	require.False(t, log.Enabled())
	require.Empty(t, problems.String())
}

func flagOf(patient, id string) *rules.Item {
	return &rules.Item{Ref: schemas.Ref{Type: "Flag", ID: id}, Record: "patient/" + patient, Index: rules.Index{Patient: patient}}
}

func filled(touched *accesslog.Touched) (line accesslog.Line) {
	touched.Fill(&line)
	return line
}

func TestTouchedNamesEachThingOnce(t *testing.T) {
	var touched, entry accesslog.Touched
	touched.Item(flagOf("9990000026", "b"))
	touched.Item(nil)
	touched.Owner(flagOf("9990000018", "hidden"))
	touched.Patient("")
	entry.Item(flagOf("9990000026", "a"))
	entry.Patient("9990000034")
	touched.Add(&entry)

	require.Equal(t, accesslog.Line{
		Patients:  []string{"9990000018", "9990000026", "9990000034"},
		Records:   []string{"patient/9990000018", "patient/9990000026"},
		Resources: []string{"Flag/a", "Flag/b"},
	}, filled(&touched))
}

func TestALongIdentifierIsClipped(t *testing.T) {
	var touched accesslog.Touched
	touched.Identifier(strings.Repeat("x", 1000))
	require.Equal(t, []string{strings.Repeat("x", 256)}, filled(&touched).Patients)
}

func TestNameOwners(t *testing.T) {
	const stored, corrected = "9990000018", "9990000026"
	for name, c := range map[string]struct {
		err  error
		want []string
	}{
		"replaces the stored patient":     {nil, []string{corrected}},
		"keeps that one too, if it fails": {errors.New("the database is away"), []string{stored, corrected}},
	} {
		t.Run(name, func(t *testing.T) {
			var touched accesslog.Touched
			flag := flagOf(stored, "a")
			touched.Item(flag)
			err := touched.NameOwners(func(items []*rules.Item) ([]string, error) {
				require.Equal(t, []*rules.Item{flag}, items)
				return []string{corrected}, c.err
			})
			require.Equal(t, c.err, err)
			require.Equal(t, c.want, filled(&touched).Patients)
		})
	}
}
