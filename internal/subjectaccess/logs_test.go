package subjectaccess

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const ann, bob = "9990000018", "9990000026"

var noon = time.Date(2026, 7, 1, 12, 0, 0, 0, time.UTC)

func logged(hours int, user, method, path string, status int, patients ...string) string {
	return fmt.Sprintf(`{"time":%q,"user":%q,"organisation":"X1","address":"a","method":%q,"path":%q,"status":%d,"patients":["%s"]}`+"\n",
		noon.Add(time.Duration(hours)*time.Hour).Format(time.RFC3339Nano), user, method, path, status, strings.Join(patients, `","`))
}

func look(hours int, user string, patients ...string) string {
	return logged(hours, user, "GET", "/STU3/Flag", 200, patients...)
}

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.String()
}

func visitsIn(t *testing.T, limit int, files ...string) (*visits, error) {
	t.Helper()
	var paths []string
	for i, text := range files {
		paths = append(paths, filepath.Join(t.TempDir(), fmt.Sprint("log", i)))
		require.NoError(t, os.WriteFile(paths[i], []byte(text), 0o600))
	}
	logs, err := openLogs(append(paths, paths[0])) // a file that is named twice is read once
	require.NoError(t, err)
	t.Cleanup(logs.close)
	return findVisits(t.Context(), logs, numbers{ann}, limit)
}

func summarised(t *testing.T, v *visits) (lines []string) {
	t.Helper()
	for one := range v.all(t.Context()) {
		lines = append(lines, fmt.Sprint(one.day, " ", one.User, " ", one.Requests, " ", one.Last.Sub(one.First)))
		require.LessOrEqual(t, len(v.lot), v.limit)
	}
	require.NoError(t, v.err)
	return lines
}

func TestLogsOfSeveralServers(t *testing.T) {
	v, err := visitsIn(t, 100,
		look(2, "kim", ann)+look(3, "lee", bob)+look(11, "kim", ann),
		gzipped(t, look(0, "kim", ann))+gzipped(t, look(1, ann, bob)), // Ann is only the caller here
		"",
		"\uFEFF"+strings.ReplaceAll(look(100, "lee", ann)+"\n"+look(101, "lee", bob), "\n", "\r\n"))
	require.NoError(t, err)
	// 23:00 UTC is the next day in a British summer.
	require.Equal(t, []string{"2026-07-01 kim 2 2h0m0s", "2026-07-02 kim 1 0s", "2026-07-05 lee 1 0s"}, summarised(t, v))
	require.Equal(t, Coverage{Periods: []Period{{noon, noon.Add(11 * time.Hour)}, {noon.Add(100 * time.Hour), noon.Add(101 * time.Hour)}}}, v.coverage)
}

func TestMoreVisitsThanFitInMemory(t *testing.T) {
	var text strings.Builder
	for i := range 600 {
		text.WriteString(look(i*37%200, fmt.Sprint("user", i*7%11), ann))
	}
	whole, err := visitsIn(t, 1000, text.String())
	require.NoError(t, err)
	inLots, err := visitsIn(t, 8, text.String())
	require.NoError(t, err)
	want := summarised(t, whole)
	require.Greater(t, len(want), 80)
	require.Equal(t, want, summarised(t, inLots))
}

func TestDamagedLinesAreCounted(t *testing.T) {
	cut := look(0, "kim", ann)[:70]
	v, err := visitsIn(t, 100, cut+look(1, "lee", ann)+"\x00\x00\n"+look(2, "max", ann)+cut)
	require.NoError(t, err)
	require.Equal(t, []string{"2026-07-01 lee 1 0s", "2026-07-01 max 1 0s"}, summarised(t, v))
	require.Equal(t, 3, v.coverage.Unreadable)
}

func TestWhatIsNoLogIsRefused(t *testing.T) {
	line := look(0, "kim", ann)
	zipped := gzipped(t, strings.Repeat(line, 100))
	for cause, files := range map[string][]string{
		"log0: none of its 1 lines is of an access log": {"time=2026-07-01T12:00:00Z level=INFO msg=serving\n"},
		"log0: none of its 2 lines is of an access log": {strings.Repeat(`{"time":"2026-07-01T12:00:00Z","msg":"serving"}`+"\n", 2)},
		"log1: cannot be read beyond line":              {line, zipped[:len(zipped)-10]},
		"log0: cannot be read beyond line 1":            {line + strings.Repeat("x", longestLine+1)},
		"are copies of one log":                         {line, zipped},
	} {
		_, err := visitsIn(t, 100, files...)
		require.ErrorContains(t, err, cause)
	}
	_, err := openLogs([]string{t.TempDir()})
	require.ErrorContains(t, err, "is not a file")
}

func TestWhatEachRequestDid(t *testing.T) {
	for line, want := range map[string]string{
		look(0, "u", ann): "Looked at your record",
		logged(0, "u", "POST", "/STU3/Flag/_search", 200, ann, bob):                              "Looked at your record as part of a list of patients",
		logged(0, "u", "POST", "/STU3/Flag", 201, ann):                                           "Sent a change to your record",
		logged(0, "u", "POST", "/patient-flags-api/FHIR/R4/", 200, ann):                          "Looked at or changed your record",
		logged(0, "u", "GET", "/STU3/Flag", 403, ann):                                            "Made a request about you that was refused or failed",
		logged(0, "u", "NOTIFY", "Subscription/1", 0, ann):                                       "Was sent a message that your record had changed",
		logged(0, "u", "GET", "/STU3/$changes", 200, ann, bob):                                   "Copied your record to another computer system",
		logged(0, "u", "GET", "/booking/STU3/Appointment", 200, ann):                             "Looked at appointment details",
		logged(0, "u", "GET", "/twiin/STU3/Task", 200, "https://fhir.nhs.uk/Id/nhs-number|"+ann): "Sent or read a notice about your care",
	} {
		v, err := visitsIn(t, 100, line+logged(0, "u", "GET", "/twiin/STU3/Task", 200, "urn:other|"+ann))
		require.NoError(t, err)
		found := slices.Collect(v.all(t.Context()))
		require.Len(t, found, 1, line)
		require.Equal(t, want, found[0].Did)
	}
}

func TestOtherNumbersAreHidden(t *testing.T) {
	const hidden = "[another NHS number]"
	for text, want := range map[string]string{
		"Twin of 999 000 0026.":           "Twin of " + hidden + ".",
		"Patient/9990000026,999-000-0034": "Patient/" + hidden + "," + hidden,
		"Ward 123 999 000 0026":           "Ward 123 " + hidden,
		"Her own, 9990000018":             "Her own, 9990000018",
		"User 999000002611":               "User 999000002611",
		"Not valid: 9990000027":           "Not valid: 9990000027",
	} {
		require.Equal(t, want, numbers{ann}.hideOthers(text))
	}
}
