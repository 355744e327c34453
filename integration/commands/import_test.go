package commands_test

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/internal/codelists"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

func importFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "needs.csv")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestImportExample(t *testing.T) {
	b, dir := program.Current(t), t.TempDir()
	examples := regexp.MustCompile("(?s)```sh\n(.*?)```\n\n```text\n(.*?)```").FindAllStringSubmatch(need.Doc(t, "guides/import.md"), -1)
	run := func(script string) string { return b.Shell(t, dir, script) }
	require.Len(t, examples, 2)
	for _, example := range examples {
		require.Equal(t, example[2], run(example[1]))
	}
	mended := run(strings.Replace(examples[0][1], "1.08268E+15", "1082681000000103", 1))
	require.Contains(t, mended, "added 2 items for 1 patient; 4 there already")
	require.NotContains(t, mended, "error")

	for _, flag := range regexp.MustCompile(`(?m)^ {6}(--[a-z-]+)`).FindAllStringSubmatch(b.Run(t, "import", "--help"), -1) {
		require.Contains(t, need.Doc(t, "guides/import.md"), "`"+flag[1])
	}
	_, stderr, err := b.Try("import", filepath.Join(dir, "needs.csv"), "--report", dir+"/./needs.csv")
	require.Error(t, err)
	require.Contains(t, stderr, "would overwrite")
	_, stderr, err = b.Try("import", importFile(t, "\n"), "--dry-run")
	require.Error(t, err)
	require.Contains(t, stderr, "needs.csv is empty")
}

func TestImportBesideAServer(t *testing.T) {
	t.Parallel()
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		t.Run("what the record holds", func(t *testing.T) { testImportMeetsTheRecord(t, s) })
		t.Run("what R4 shows and recorded", func(t *testing.T) { testImportMeetsR4(t, s) })
		t.Run("two at once, while the server writes", func(t *testing.T) { testImportRaces(t, s) })
	})
}

func testImportMeetsTheRecord(t *testing.T, s *site.Service) {
	b, api := program.Current(t), s.Client(t, "/STU3")
	known, withdrawn := sample.NewPatient(), sample.NewPatient()
	api.Create(synthetic.Flag(known, synthetic.EasyRead, "Large print."))
	api.Update(synthetic.Removal(api.Create(synthetic.Flag(known, synthetic.Interpreter, "")), "Hears now.")).Is(http.StatusOK)
	api.Update(synthetic.Removal(api.Create(synthetic.Consent(withdrawn)), "Asked to.")).Is(http.StatusOK)

	rows := fmt.Sprintf("nhs_number,type,code,category,note,display,recorded\n%[1]s,,%[2]s,4,Large print.\n%[1]s,,%[3]s,2,Other words.\n"+
		"%[1]s,underlying,73211009,,,Diabetes,03/04/2021\n%[1]s,impairment,memory\n",
		known, synthetic.EasyRead.Concept.Code, synthetic.Interpreter.Concept.Code)
	report := filepath.Join(t.TempDir(), "report.csv")
	flags := s.Flags("import", importFile(t, rows+string(withdrawn)+",consent\n"), "--policy", "urn:policy", "--report", report, "--user", "migrator")
	for _, more := range [][]string{{"--dry-run"}, nil} {
		require.Empty(t, api.Search("/Condition?patient="+string(known)))
		stdout, stderr, err := b.Try(slices.Concat(flags, more)...)
		require.Error(t, err)
		require.Contains(t, stdout, " 2 items for 1 patient; 1 there already; 1 removed before", stderr)
		require.Contains(t, stderr, "held back 1 row of 1 patient")
		text, err := os.ReadFile(report)
		require.NoError(t, err)
		require.Regexp(t, `\n3,code,.*,removed before,`+string(known)+`,.*\n6,,.*,consent withdrawn,`+string(withdrawn)+`,.*\n$`, string(text))
	}

	require.Len(t, api.Search("/Flag?status=active&patient="+string(known)), 1)
	require.Empty(t, api.Search("/Consent?patient="+string(known)))
	require.Empty(t, api.Search("/Consent?status=active&patient="+string(withdrawn)))
	require.Equal(t, []string{"6"}, fhir.Texts(api.Search("/Condition?patient="+string(known)), "code.coding.code"))
	underlying := api.Read("/" + api.Search("/UnderlyingConditions?patient=" + string(known))[0].Text("entry.item.reference"))
	require.Equal(t, "2021-04-03T00:00:00Z", underlying.Text("contained.recorded"))
	require.Contains(t, underlying.Text("contained.agent.whoReference.reference"), "/migrator")
	api.Update(synthetic.Removal(underlying, "An error.")).Is(http.StatusOK)

	// What stays removed is no failure.
	require.Contains(t, b.Run(t, s.Flags("import", importFile(t, rows))...), "added 0 items for 0 patients; 2 there already; 2 removed before")

	// An export holds every version, and only what is active comes across.
	copied := b.Command("import", "-", "--data", t.TempDir())
	copied.Stdin = strings.NewReader(b.Run(t, s.Flags("export")...))
	output, _ := copied.CombinedOutput()
	require.Contains(t, string(output), "added 2 items for 1 patient")
	require.Contains(t, string(output), "withdrawn consent")
}

func testImportMeetsR4(t *testing.T, s *site.Service) {
	b, root, patient := program.Current(t), s.Client(t, "", site.AllScopes), sample.NewPatient()
	r4 := fhir.InR4(root)
	r4.Post("/PatientFlag", sample.R4Bundle(patient)).Is(http.StatusCreated)
	r4.Delete("/Condition/" + s.Client(t, "/STU3").Search("/Condition?patient=" + string(patient))[0].ID()).Is(http.StatusOK)

	rows := importFile(t, fmt.Sprintf("nhs_number,type,code,category,note,display,recorded\n%[1]s,,%[2]s,4,Large type too.\n%[1]s,impairment,2\n"+
		"%[1]s,consent\n%[1]s,,%[3]s,2,Ask for Sam.,,2/4/21\n%[1]s,impairment,6,,,,3/4/21\n%[1]s,underlying,73211009,,,Diabetes,4/4/21\n",
		patient, synthetic.EasyRead.Concept.Code, synthetic.Interpreter.Concept.Code))
	require.Contains(t, b.Run(t, s.Flags("import", rows, "--policy", "urn:policy")...), "added 4 items for 1 patient; 1 there already; 1 removed before")

	shown := func(r4 fhir.Client) (lines []string) {
		for _, resource := range r4.Search(fhir.R4Record(patient))[1:] { // after the patient Flag
			lines = append(lines, fmt.Sprint(resource.Text("code.coding.code"), " ", resource.Text("contained.recorded"), fhir.R4Notes(resource)))
		}
		return lines
	}
	here := shown(r4)
	require.Len(t, here, 4)
	require.Subset(t, here, []string{
		synthetic.Interpreter.Concept.Code + " 2021-04-02T00:00:00Z[Ask for Sam.]",
		"memory 2021-04-03T00:00:00Z[]", "73211009 2021-04-04T00:00:00Z[]",
	})
	fresh := sample.NewPatient()
	b.Run(t, s.Flags("import", importFile(t, "nhs_number,type,code,recorded\n"+string(fresh)+",consent,,1/4/21"), "--policy", "urn:policy")...)
	require.Equal(t, "2021-04-01T00:00:00Z", r4.Search(fhir.R4Record(fresh))[0].Text("contained.recorded"))
	b.Run(t, s.Flags("verify")...)

	// The Consent that stood for the patient Flag has ended, but is no withdrawal.
	var export strings.Builder
	for line := range strings.Lines(b.Run(t, s.Flags("export")...)) {
		if strings.Contains(line, string(patient)) {
			export.WriteString(line)
		}
	}
	other := site.Start(t)
	b.Run(t, other.Flags("import", importFile(t, export.String()))...)
	there := fhir.InR4(other.Client(t, "", site.AllScopes))
	require.ElementsMatch(t, here, shown(there))
	require.Equal(t, []string{"On the record."}, fhir.R4Notes(there.Search(fhir.R4Record(patient))[0]))
	b.Run(t, other.Flags("verify")...)
}

// A crowd is many patients, whose impairments lie far apart in a file.
type crowd struct{ size int }

const impairmentsEach = 3

func (crowd) patient(i int) nhs.Number { return nhs.SyntheticNumber(300_000 + i) }

func (c crowd) file(t *testing.T) string {
	var text strings.Builder
	text.WriteString("nhs_number,code,type\n")
	for i := range c.size * impairmentsEach {
		fmt.Fprintf(&text, "%s,%d,impairment\n", c.patient(i%c.size), 1+i/c.size)
	}
	return importFile(t, text.String())
}

// stored counts the patients by how many impairments they have.
func (c crowd) stored(api fhir.Client) map[int]int {
	counts := map[int]int{}
	for i := range c.size {
		counts[len(api.Search("/Condition?patient="+string(c.patient(i))))]++
	}
	return counts
}

func testImportRaces(t *testing.T, s *site.Service) {
	b, api, c := program.Current(t), s.Client(t, "/STU3"), crowd{200}
	flags, done := s.Flags("import", c.file(t)), make(chan error, 2)
	for range cap(done) {
		go func() { done <- b.Command(flags...).Run() }()
	}
	for i := 0; len(done) < cap(done) && i < c.size; i++ {
		api.Create(synthetic.Flag(c.patient(i), synthetic.EasyRead, ""))
	}
	require.NoError(t, errors.Join(<-done, <-done))
	require.Equal(t, map[int]int{impairmentsEach: c.size}, c.stored(api))
}

func TestImportAfterAKill(t *testing.T) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) { testImportAfterAKill(t, site.Start(t)) })
	t.Run("mongodb", func(t *testing.T) {
		// The kill leaves transactions open, which the next run has to end.
		set := mongotest.StartReplicaSet(t, 1)
		testImportAfterAKill(t, site.Start(t, raflagtest.WithMongo(set.URI)))
	})
}

func testImportAfterAKill(t *testing.T, s *site.Service) {
	b, api, c := program.Current(t), s.Client(t, "/STU3"), crowd{1000}
	flags, temporary := s.Flags("import", c.file(t)), t.TempDir()
	killed := b.Command(flags...)
	killed.Env = append(killed.Env, "TMPDIR="+temporary)
	require.NoError(t, killed.Start())
	for deadline := time.Now().Add(time.Minute); len(api.Search("/Condition?patient="+string(c.patient(0)))) == 0; {
		require.True(t, time.Now().Before(deadline))
	}
	require.NoError(t, killed.Process.Kill())
	require.Error(t, killed.Wait(), "it finished before the kill")
	left, err := os.ReadDir(temporary)
	require.NoError(t, err)
	require.Empty(t, left)
	require.Equal(t, []int{0, impairmentsEach}, slices.Sorted(maps.Keys(c.stored(api))), "some are in wholly, and the rest not at all")

	b.Run(t, flags...)
	require.Equal(t, map[int]int{impairmentsEach: c.size}, c.stored(api))
}

func TestADryRunMakesNoStore(t *testing.T) {
	rows, data := importFile(t, "nhs_number,code,type\n9990000018,1,impairment"), filepath.Join(t.TempDir(), "data")
	require.Contains(t, program.Current(t).Run(t, "import", rows, "--dry-run", "--data", data), "would add 1 item")
	require.NoDirExists(t, data)

	uri := mongotest.URI(t)
	require.Contains(t, program.Current(t).Run(t, "import", rows, "--dry-run", "--mongo-uri", uri), "would add 1 item")
	_, stderr, _ := program.Current(t).Try("verify", "--mongo-uri", uri)
	require.Contains(t, stderr, "no raflag store")
}

func TestImportEveryPublishedCode(t *testing.T) {
	profiles := need.Published(t, "reasonable-adjustments/profiles")
	all, err := os.ReadFile(filepath.Join(profiles, "ValueSet-RARecord-FlagCode-1.xml"))
	require.NoError(t, err)
	var codes []string
	for _, found := range regexp.MustCompile(`<code value="(\d+)"`).FindAllSubmatch(all, -1) {
		codes = append(codes, string(found[1]))
	}
	slices.Sort(codes)
	codes = slices.Compact(codes)
	text := "nhs_number,code\n"
	for i, code := range codes {
		text += fmt.Sprintf("%s,%s\n", nhs.SyntheticNumber(i), code)
	}
	stdout := program.Current(t).Run(t, "import", importFile(t, text), "--code-lists", profiles, "--data", t.TempDir())
	require.Contains(t, stdout, fmt.Sprintf("added %d items", len(codes)))

	// The categories that raflag carries are the published ones.
	lists, err := codelists.Read(profiles)
	require.NoError(t, err)
	for _, code := range codes {
		carried, _ := codelists.Lists(nil).Find(code)
		require.Equal(t, lists[code].Categories, carried.Categories, code)
	}
	require.Equal(t, 9, strings.Count(stdout, "is in the categories"), stdout)
	require.Equal(t, 2, strings.Count(stdout, "warning"), stdout)
}
