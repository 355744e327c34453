package commands_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
)

func TestReportExample(t *testing.T) {
	t.Parallel()
	b, page := program.Current(t), need.Doc(t, "guides/report.md")
	example := regexp.MustCompile("(?s)```sh\n(.*?)```\n\n```text\n(.*?)```").FindStringSubmatch(page)
	require.Equal(t, example[2], b.Shell(t, t.TempDir(), example[1]))
	for _, flag := range regexp.MustCompile(`(?m)^ {6}(--[a-z-]+)`).FindAllStringSubmatch(b.Run(t, "report", "--help"), -1) {
		require.Contains(t, page, "`"+flag[1])
	}
}

func TestReportBesideAServer(t *testing.T) {
	t.Parallel()
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		b, dir, api := program.Current(t), t.TempDir(), s.Client(t, "/STU3")
		site.WriteSomeOfEverything(t, s) // which has other APIs' records too
		reviewed, old, moved := sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
		api.Create(sample.Flag(reviewed))
		api.Send(http.MethodPost, fhir.ByPatient("/$review", reviewed), nil).Is(http.StatusOK)
		api.Create(sample.Flag(old))
		b.Run(t, s.Flags("move", "--from", string(old), "--to", string(moved))...)

		out, due := filepath.Join(dir, "report.CSV"), filepath.Join(dir, "due.txt")
		b.Run(t, s.Flags("report", "--out", out, "--due", due, "--exact")...)
		figures, err := os.ReadFile(out)
		require.NoError(t, err)
		require.Contains(t, string(figures), "\npatients,,,3\n")
		numbers, err := os.ReadFile(due)
		require.NoError(t, err)
		require.Regexp(t, `^\d{10}\n`+string(moved)+`\n$`, string(numbers))
		info, err := os.Stat(due)
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o600), info.Mode().Perm())

		unwritten := filepath.Join(dir, "report.html")
		for cause, flags := range map[string][]string{
			"has recorded nothing":     {"--only-org", "Y12345"},
			"cannot be empty":          {"--only-org", ""},
			"--at must be a date":      {"--at", "yesterday"},
			"must be from 1 to":        {"--review-months", "0"},
			"must be different files":  {"--due", dir + "/./report.html"},
			"--due needs a file":       {"--due", "-"},
			"--due: stat":              {"--due", filepath.Join(dir, "missing", "due.txt")},
			"holds none of NHS's STU3": {"--code-lists", dir},
		} {
			_, stderr, err := b.Try(s.Flags(append([]string{"report", "--out", unwritten}, flags...)...)...)
			require.Error(t, err)
			require.Contains(t, stderr, cause)
			require.NoFileExists(t, unwritten)
		}
	})
}

func TestExportEvents(t *testing.T) {
	t.Parallel()
	b, s := program.Current(t), site.Start(t)
	api, old, moved := s.Client(t, "/STU3"), sample.NewPatient(), sample.NewPatient()
	flag := api.Create(sample.Flag(old))
	api.Send(http.MethodPost, fhir.ByPatient("/$review", old)+"&note=%3DWith+Sam", nil).Is(http.StatusOK)
	b.Run(t, s.Flags("move", "--from", string(old), "--to", string(moved))...)
	export := func(flags ...string) string {
		return b.Run(t, s.Flags(append([]string{"export", "--format", "csv"}, flags...)...)...)
	}
	require.NotContains(t, export(), "Provenance")

	event := func(patient, code, display string) string {
		return `(?m)^` + patient + `,Provenance,[^,]+,1,,` + code + `,.*,urn:raflag:event,[^,]*,` + display + `,,,,\d{4}-`
	}
	all := export("--events")
	require.Regexp(t, event(string(old), "review", "'=With Sam"), all)
	require.Regexp(t, event(string(moved), "review", "'=With Sam"), all)
	require.Regexp(t, event(string(old), "moved-to", string(moved)), all)
	require.Regexp(t, `(?m)^`+string(moved)+`,Flag,.*,`+flag.Text("meta.lastUpdated")+`$`, all, "a copy keeps its date")

	hidden := export("--events", "--pseudonymise", importFile(t, "0123456789abcdef0123456789abcdef"))
	require.NotRegexp(t, "Sam|"+string(old)+"|"+string(moved), hidden)
	successor := regexp.MustCompile(event(`\w+`, "moved-to", `(\w+)`)).FindStringSubmatch(hidden)[1]
	require.Regexp(t, event(successor, "moved-from", `\w+`), hidden)

	b.Run(t, s.Flags("erase", "--patient", string(moved), "--reason", "Ticket 1", "--yes")...)
	all = export("--events")
	require.Regexp(t, event(string(moved), "erase", "Ticket 1"), all)
	require.Contains(t, all, ",erased,")
	require.NotRegexp(t, "Sam|,adjustment,", all)
	require.Contains(t, b.Run(t, "import", importFile(t, b.Run(t, s.Flags("export", "--events")...)), "--data", t.TempDir()), "added 0 items")
}
