package commands_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func TestMoveAndUndoAFile(t *testing.T) {
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		b, c := program.Current(t), s.Client(t, "/STU3")
		first, second, third, declined := sample.NewPatient(), sample.NewPatient(), sample.NewPatient(), sample.NewPatient()
		c.Create(sample.Flag(first))
		c.Send("POST", fhir.ByPatient("/$decline", declined), nil).Is(200)
		file := filepath.Join(t.TempDir(), "moves.csv")
		rows := "Old NHS number,New NHS number\n" + first + "," + second + "\n" + declined + "," + second + "\n" + second + "," + third + "\n"
		require.NoError(t, os.WriteFile(file, []byte(rows), 0o600))
		owner := func() nhs.Number {
			number, err := nhs.NumberIn(c.Search(fhir.ByPatient("/Flag", first) + "&status=active")[0].Text("subject.reference"))
			require.NoError(t, err)
			return number
		}

		for _, run := range []struct {
			flags []string
			says  string
			owner nhs.Number
		}{
			{[]string{"--dry-run"}, "dry run: would move " + string(second+" to "+third) + ": 1 item copied", first},
			{nil, "moved " + string(second+" to "+third) + ": 1 item copied", third},
			{nil, string(first + " has been moved to " + third + " already"), third},
		} {
			stdout, stderr, err := b.Try(s.Flags(append([]string{"move", "--file", file}, run.flags...)...)...)
			require.Error(t, err)
			require.Contains(t, stdout, run.says)
			require.Contains(t, stderr, "moves.csv, row 3: the record of "+declined+" is closed by a dissent")
			require.Contains(t, stderr, "refused 1 of 3 rows")
			require.Equal(t, run.owner, owner())
		}

		added := c.Create(synthetic.Condition(third, synthetic.Vision, "Since\n\tthe move"))
		stdout, _, _ := b.Try(s.Flags("move", "--file", file, "--undo")...)
		require.Contains(t, stdout, "recorded "+added.Ref().String())
		require.Contains(t, stdout, `note "Since\n\tthe move"`)
		require.Equal(t, first, owner())
		require.NotContains(t, b.Run(t, s.Flags("export")...), `"type":"Provenance"`)
	})
}

func TestFormat1TakesADeclineAndNoEvent(t *testing.T) {
	data := t.TempDir()
	require.NoError(t, os.CopyFS(data, os.DirFS("../testdata/format1")))
	s := site.Start(t, func(c *server.Config) { c.Data = data })
	b, c, stranger := program.Current(t), s.Client(t, "/STU3"), sample.NewPatient()
	move := s.Flags("move", "--from", "9990000018", "--to", string(sample.NewPatient()))

	c.Send("POST", fhir.ByPatient("/$decline", stranger), nil).Is(200)
	c.Post("/Flag", sample.Flag(stranger)).Refuses(422, "NO_PATIENT_CONSENT")
	c.Send("POST", "/$review?patient=9990000018", nil).Refuses(422, "INVALID_RESOURCE", "raflag upgrade")
	_, stderr, err := b.Try(append(move, "--dry-run")...)
	require.Error(t, err)
	require.Contains(t, stderr, "raflag upgrade")

	before := len(c.Search("/$rarecord?patient=9990000018"))
	b.Run(t, s.Flags("upgrade")...)
	b.Run(t, move...)
	require.Len(t, c.Search("/$rarecord?patient=9990000018"), before+1, "the same resources, and the outcome")
	b.Run(t, append(move, "--undo")...)
	require.Len(t, c.Search("/$rarecord?patient=9990000018"), before)
}

func TestTheExamplesOfMovesAndReviews(t *testing.T) {
	need.Program(t, "curl", "")
	b, dir := program.Current(t), t.TempDir()
	s := b.Serve(t, "--demo", "--data", filepath.Join(dir, "raflag-data"))
	run := func(page string, block int) string {
		script := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(need.Doc(t, page), -1)[block][1]
		return b.Shell(t, dir, strings.ReplaceAll(script, "http://127.0.0.1:8080", s.URL))
	}
	require.Contains(t, need.Doc(t, "guides/moving.md"), "```text\n"+run("guides/moving.md", 0)+"```")
	require.Contains(t, run("reference/state.md", 0), "lastReviewed")
	require.Contains(t, run("guides/moving.md", 1), "has been moved to")
}
