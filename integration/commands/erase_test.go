package commands_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/internal/systems"
	"raflag/integration/mongotest"
	"raflag/schemas"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

const marker = "zqxmarker"

// A planting is a record with the marker in each kind of place.
type planting struct {
	patient nhs.Number
	// items hold the marker between them.
	items []element
	// retries send each write again, under its request id.
	retries []func() *fhir.Reply
}

func (p *planting) write(c fhir.Client, send func(fhir.Client) *fhir.Reply) element {
	c = c.With("X-Request-ID", uuid.NewString())
	p.retries = append(p.retries, func() *fhir.Reply { return send(c) })
	reply := send(c)
	require.Less(c.TB, reply.Status, 300, "%s", reply.Body)
	return reply.Resource
}

func (p *planting) post(c fhir.Client, path string, resource element) element {
	return p.write(c, func(c fhir.Client) *fhir.Reply { return c.Post(path, resource) })
}

func plant(root fhir.Client) *planting {
	p, stu3 := &planting{patient: sample.NewPatient()}, fhir.Under(root, "/STU3")
	stu3.Create(synthetic.Consent(p.patient))
	stu3.Create(synthetic.Flag(p.patient, synthetic.Interpreter, "Stays."))

	// The long note spills onto SQLite's overflow pages.
	flag := synthetic.Flag(p.patient, synthetic.EasyRead, strings.Repeat(marker+" ", 900)+marker).Set("code.coding.display", marker)
	flag.Put("contained", schemas.New("Provenance").Set("id", "theirs").Set("target.reference", "#").Set("recorded", "2024-01-01T00:00:00Z").
		Set("agent.whoReference.display", marker).Set("agent.onBehalfOfReference.reference", "Organization/X1"))
	flag.AddExtension("https://example.org/source").Set("valueReference.reference", "#theirs")
	removal := synthetic.Removal(p.post(stu3, "/Flag", flag), marker)
	p.items = append(p.items, p.write(stu3, func(c fhir.Client) *fhir.Reply { return c.Update(removal) }))

	p.post(stu3, "/List", synthetic.Condition(p.patient, synthetic.Vision, marker))
	p.post(stu3, "/", fhir.BundleOf("transaction", fhir.Posting(synthetic.Condition(p.patient, synthetic.Memory, marker))))
	p.post(fhir.InR4(root), "/PatientFlag", synthetic.R4Transaction(
		synthetic.R4PatientFlag(p.patient), synthetic.R4Condition(p.patient, synthetic.Hearing, marker)))
	p.items = append(p.items, stu3.Search(fhir.ByPatient("/Condition", p.patient))...)
	return p
}

// answers returns all that the routes say of a patient, retries included.
func (p *planting) answers(root fhir.Client, changes string) string {
	var all strings.Builder
	stu3, r4 := fhir.Under(root, "/STU3"), fhir.InR4(root)
	read := func(c fhir.Client, path string) *fhir.Reply {
		reply := c.Get(path)
		require.Less(root.TB, reply.Status, http.StatusInternalServerError, "%s: %s", path, reply.Body)
		all.Write(reply.Body)
		return reply
	}
	for _, path := range []string{"/Consent", "/Flag", "/Condition", "/List", "/UnderlyingConditions", "/$rarecord"} {
		read(stu3, fhir.ByPatient(path, p.patient)).Is(200)
	}
	read(r4, fhir.R4Record(p.patient)).Is(200)
	for _, version := range read(stu3, fhir.ByPatient("/_history", p.patient)).Is(200).Resource.All("entry.resource") {
		require.NoError(root.TB, schemas.Validate(version))
		read(stu3.In(schemas.XML), fhir.Path(version)+"/_history/"+fhir.Version(version)).Is(200)
		read(stu3, fhir.ByPatient("/$rarecord", p.patient)+"&_at="+version.Text("meta.lastUpdated")).Is(200)
		read(r4, fhir.Path(version))
	}
	for {
		page := read(stu3, changes).Is(200).Resource
		if page.Get("entry") == nil {
			break
		}
		changes = fhir.Link(page, "next")
	}
	for _, retry := range p.retries {
		reply := retry()
		require.Less(root.TB, reply.Status, http.StatusInternalServerError, "%s", reply.Body)
		all.Write(reply.Body)
	}
	return all.String()
}

// bulkFiles returns all the files of a $export.
func bulkFiles(c fhir.Client) string {
	var manifest struct{ Output, Deleted []struct{ URL string } }
	job := c.Get("/$export").Is(202).Header.Get("Content-Location")
	require.NoError(c.TB, json.Unmarshal(c.With("Accept", "application/json").Get(job).Is(200).Body, &manifest))
	var all strings.Builder
	for _, file := range append(manifest.Output, manifest.Deleted...) {
		all.Write(c.With("Accept", "application/fhir+ndjson").Get(file.URL).Is(200).Body)
	}
	return all.String()
}

// folderBytes returns the bytes of every file in a folder.
func folderBytes(t *testing.T, dir string) string {
	t.Helper()
	// Another process reads them. If this one closed the store's file, it would lose
	// its server's locks on it.
	return program.Current(t).Shell(t, dir, "cat *")
}

// dump returns every document of a database, as mongodump would write it.
func dump(t *testing.T, uri string) string {
	t.Helper()
	db := mongotest.Database(t, uri)
	names, err := db.ListCollectionNames(t.Context(), bson.M{})
	require.NoError(t, err)
	var all strings.Builder
	for _, name := range names {
		cursor, err := db.Collection(name).Find(t.Context(), bson.M{})
		require.NoError(t, err)
		for cursor.Next(t.Context()) {
			all.Write(cursor.Current)
		}
		require.NoError(t, cursor.Err())
	}
	return all.String()
}

func TestEraseBesideALiveServer(t *testing.T) {
	t.Parallel()
	b, warehouse := program.Current(t), systems.New(t, "warehouse", "system/*.read")
	site.OnBothStores(t, func(t *testing.T, s *site.Service) {
		root := s.Client(t, "", strings.Fields(site.AllScopes)...)
		for _, whole := range []bool{false, true} {
			changes := fhir.Link(root.Read("/STU3/$changes"), "next")
			p := plant(root)
			checkpoint := filepath.Join(t.TempDir(), "checkpoint")
			b.Run(t, s.Flags("verify", "--write-checkpoint", checkpoint)...)
			holders := func() (found []string) {
				places := map[string]string{
					"routes":  p.answers(root, changes),
					"$export": bulkFiles(s.SignedIn(t, warehouse, "/STU3", "system/*.read")),
					"export":  b.Run(t, s.Flags("export")...),
					"store":   folderBytes(t, s.Storage.Data),
				}
				if s.MongoURI != "" {
					places["store"] += dump(t, s.MongoURI)
				}
				for place, text := range places {
					if strings.Contains(text, marker) {
						found = append(found, place)
					}
				}
				return found
			}
			erase := func(args ...string) string {
				return b.Run(t, s.Flags(append([]string{"erase", "--patient", string(p.patient), "--reason", "Case 17"}, args...)...)...)
			}

			require.Contains(t, erase(), "would erase the whole record")
			require.Contains(t, erase("--yes", "--dry-run"), "nothing was changed")
			require.ElementsMatch(t, []string{"routes", "$export", "export", "store"}, holders())

			erasures, staying := 1, 0
			if whole {
				require.NotContains(t, erase("--yes", "--user", "officer"), marker)
				root.Post("/STU3/Flag", sample.Flag(p.patient)).Is(http.StatusUnprocessableEntity)
			} else {
				erasures, staying = len(p.items), 1
				for _, item := range p.items {
					erase("--yes", "--user", "officer", "--id", item.Ref().String())
				}
				require.Equal(t, "current", fhir.CurrentList(fhir.Under(root, "/STU3"), p.patient).Text("status"))
			}
			versions := site.VersionCount(t, s, p.patient)
			require.Empty(t, holders())
			require.Equal(t, versions, site.VersionCount(t, s, p.patient), "a retry writes nothing")
			require.Contains(t, string(p.retries[0]().Body), "erased")
			require.Len(t, root.Search(fhir.ByPatient("/STU3/Flag", p.patient)+"&status=active"), staying)

			verified := b.Run(t, s.Flags("verify", "--checkpoint", checkpoint, "--write-checkpoint", checkpoint)...)
			require.Equal(t, erasures, strings.Count(verified, `by "officer" of "X99999", for the reason "Case 17"`), verified)
			require.NotContains(t, b.Run(t, s.Flags("verify", "--checkpoint", checkpoint)...), "erasure")
		}
	}, site.Registering(t, warehouse))
}

func TestASecondCopyErases(t *testing.T) {
	t.Parallel()
	b, uri, s := program.Current(t), mongotest.URI(t), site.Start(t)
	p := plant(s.Client(t, "", strings.Fields(site.AllScopes)...))
	b.Run(t, "copy", "--data", s.Storage.Data, "--mongo-uri", uri)
	require.Contains(t, dump(t, uri), marker)

	b.Run(t, s.Flags("erase", "--patient", string(p.patient), "--reason", "Case 17", "--yes")...)
	require.Contains(t, b.Run(t, "copy", "--data", s.Storage.Data, "--mongo-uri", uri), "no problems")
	require.NotContains(t, dump(t, uri), marker)
}

func TestImportOfAnExportWithStubs(t *testing.T) {
	t.Parallel()
	b, s, target := program.Current(t), site.Start(t), site.Start(t)
	root := s.Client(t, "", strings.Fields(site.AllScopes)...)
	part, whole := plant(root), plant(root)
	for _, item := range part.items {
		b.Run(t, s.Flags("erase", "--patient", string(part.patient), "--id", item.Ref().String(), "--reason", "Case 17", "--yes")...)
	}
	b.Run(t, s.Flags("erase", "--patient", string(whole.patient), "--reason", "Case 18", "--yes")...)

	file := filepath.Join(t.TempDir(), "all.ndjson")
	require.NoError(t, os.WriteFile(file, []byte(b.Run(t, s.Flags("export")...)), 0o600))
	stdout, stderr, err := b.Try(target.Flags("import", file)...)
	require.Error(t, err)
	require.Contains(t, stdout+stderr, "held back 1 row of 1 patient", "an erased record is closed, as by a dissent")
	imported := b.Run(t, target.Flags("export")...)
	require.Contains(t, imported, "Stays.")
	require.NotContains(t, imported, "REDACTED")
	require.NotContains(t, imported, string(whole.patient))
}

func TestEraseRefusesBadInput(t *testing.T) {
	t.Parallel()
	b, s := program.Current(t), site.Start(t)
	patient, missing := sample.NewPatient(), filepath.Join(t.TempDir(), "mistyped")
	s.Client(t, "/STU3").Create(sample.Flag(patient))
	for want, args := range map[string][]string{
		"--id must be like":     {"--id", ""},
		"has no Flag/other":     {"--id", "Flag/other"},
		"--patient":             {"--patient", "9990000019"},
		"holds no raflag store": {"--data", missing},
	} {
		_, stderr, err := b.Try(append(s.Flags("erase", "--patient", string(patient), "--reason", "Case 17", "--yes"), args...)...)
		require.Error(t, err)
		require.Contains(t, stderr, want)
	}
	require.NoDirExists(t, missing)
	require.Equal(t, 1, site.VersionCount(t, s, patient))
}

// A release's files hold old copies of rows in their gaps, and its retries are known
// by a digest that it made.
func TestEraseWhatAReleaseStored(t *testing.T) {
	t.Parallel()
	today := program.Current(t)
	for _, commit := range program.Releases(t) {
		for _, store := range []string{"embedded", "mongodb"} {
			t.Run(commit[:7]+"/"+store, func(t *testing.T) {
				t.Parallel()
				released, in := program.Release(t, commit), installation{t: t, data: t.TempDir()}
				if store == "mongodb" {
					in.uri = mongotest.URI(t)
				}
				in.token = released.Run(t, "token", "--data", in.data, "--scope", site.AllScopes)
				old, root := in.serve(released)
				patient, checkpoint := sample.NewPatient(), filepath.Join(t.TempDir(), "checkpoint")
				for range 6 {
					root.Post("/STU3/List", synthetic.Condition(patient, synthetic.Vision, marker)).Is(201)
				}
				old.Kill()
				in.run(released, "verify", "--write-checkpoint", checkpoint)

				erase := []string{"erase", "--patient", string(patient), "--reason", "Case 17", "--yes"}
				_, stderr, err := today.Try(append(erase, "--data", in.data, "--mongo-uri="+in.uri)...)
				require.Error(t, err)
				require.Contains(t, stderr, "raflag upgrade")
				require.Contains(t, in.run(released, "export"), marker)

				in.run(today, "upgrade")
				in.run(today, erase...)
				require.Contains(t, in.run(today, "verify", "--checkpoint", checkpoint), "no longer proves the rest of commits 1-6\n")
				require.NotContains(t, in.run(today, "export")+folderBytes(t, in.data), marker)
			})
		}
	}
}

func TestErasingGuide(t *testing.T) {
	t.Parallel()
	b, dir := program.Current(t), t.TempDir()
	b.Serve(t, "--demo", "--data", filepath.Join(dir, "raflag-data"))
	var output string
	for _, script := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(need.Doc(t, "guides/erasing.md"), -1) {
		output += b.Shell(t, dir, script[1])
	}
	for _, want := range []string{"would erase the whole record of 9990000018", "erased the whole record of 9990000018", "erasure at", "no problems"} {
		require.Contains(t, output, want)
	}
}
