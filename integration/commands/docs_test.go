package commands_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"raflag/handlers"
	"raflag/integration/internal/need"
	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/synthetic"
)

func TestShellExamples(t *testing.T) {
	need.Program(t, "curl", "")
	b, dir := program.Current(t), t.TempDir()
	s := b.Serve(t, "--demo", "--data", filepath.Join(dir, "raflag-data"))
	for page, want := range map[string]string{"reference/adjustments.md": `"type":"searchset","total":1,`, "reference/appointments.md": `"total":112`, "reference/patient-flags.md": `"type":"searchset","total":2,`} {
		script := regexp.MustCompile("(?s)```sh\n(.*?)```").FindStringSubmatch(need.Doc(t, page))[1]
		require.Contains(t, b.Shell(t, dir, strings.ReplaceAll(script, "http://127.0.0.1:8080", s.URL)), want)
	}
}

func TestEveryFlagOfServeIsDocumented(t *testing.T) {
	flags := regexp.MustCompile(`(?m)^ {6}(--[a-z-]+)`).FindAllStringSubmatch(program.Current(t).Run(t, "serve", "--help"), -1)
	require.Greater(t, len(flags), 10)
	for _, flag := range flags {
		require.Contains(t, need.Doc(t, "reference/operations.md"), "`"+flag[1])
	}
}

// writeDatedRecords writes the history that TestPipelines asks about.
func writeDatedRecords(t *testing.T, uri string) {
	t.Helper()
	write := func(month time.Month, organisation string, plan rules.Plan, err error) *rules.Item {
		require.NoError(t, err)
		store, err := mongodb.Open(t.Context(), uri, mongodb.Options{})
		require.NoError(t, err)
		r := repository.New(store, func() time.Time { return time.Date(2024, month, 1, 12, 0, 0, 0, time.UTC) })
		defer func() { require.NoError(t, r.Close()) }()
		it, err := handlers.Writer{Repository: r, Actor: rules.Actor{User: "at-" + organisation, Organisation: organisation}}.Commit(t.Context(), plan)
		require.NoError(t, err)
		return it
	}
	create := func(month time.Month, resource element) *rules.Item {
		plan, err := adjustments.Create(resource.Type(), resource)
		return write(month, "A", plan, err)
	}
	const first, second = "9990000018", "9990000026"
	match := rules.IfMatch{Sent: true, Versions: []string{"1"}}

	create(time.January, synthetic.Consent(first))
	plan, err := adjustments.Update(create(time.January, sample.Flag(first)).Ref, match, synthetic.Removal(sample.Flag(first), "Why."))
	write(time.August, "B", plan, err)
	create(time.September, sample.Condition(first))
	create(time.September, sample.Flag(first))

	create(time.March, sample.Flag(second))
	write(time.April, "A", adjustments.Delete(create(time.March, synthetic.Flag(second, synthetic.Interpreter, "")).Ref, match), nil)
	create(time.April, sample.Condition(second))
	create(time.April, sample.Condition(second))
	plan, err = adjustments.CreateList(adjustments.Underlying, synthetic.Condition(second, synthetic.Memory, ""))
	write(time.April, "A", plan, err)
}

// The pipelines of docs/reference/history.md run under its read-only role, on a MongoDB
// that enforces roles.
func TestPipelines(t *testing.T) {
	keyFile := filepath.Join(t.TempDir(), "key")
	require.NoError(t, os.WriteFile(keyFile, []byte("onlyforthistest"), 0o600))
	set := mongotest.StartReplicaSet(t, 1, "--keyFile", keyFile)
	addUser := func(name, role string) bson.D {
		return bson.D{{Key: "createUser", Value: name}, {Key: "pwd", Value: "secret"}, {Key: "roles", Value: bson.A{role}}}
	}
	_, err := set.Primary().Run(addUser("owner", "root"))
	require.NoError(t, err)
	ownerURI := strings.Replace(set.URI, "://", "://owner:secret@", 1) + "&authSource=admin"
	readerURI := strings.Replace(set.URI, "://", "://analyst:secret@", 1)
	writeDatedRecords(t, ownerURI)

	page := regexp.MustCompile(`ISODate\((".*?")\)`).ReplaceAllString(need.Doc(t, "reference/history.md"), `{"$$date": $1}`)
	var role bson.D
	require.NoError(t, bson.UnmarshalExtJSON([]byte(regexp.MustCompile(`(?s)db\.createRole\((.*?)\)\n`).FindStringSubmatch(page)[1]), false, &role))
	role[0].Key = "createRole" // the shell's helper calls it "role"
	owner, reader := mongotest.Database(t, ownerURI), mongotest.Database(t, readerURI)
	require.NoError(t, owner.RunCommand(t.Context(), role).Err())
	require.NoError(t, owner.RunCommand(t.Context(), addUser("analyst", "raflagReader")).Err())

	const day = `{"time":{"$date":"2024-%s-01T12:00:00Z"},"action":"%s","type":"%s","user":"at-%s"}`
	want := []string{
		`[{"_id":"796161000000101","flags":2}]`,
		`[{"_id":{"reason":"DoesntApply","organisation":"B"},"removals":1},{"_id":{"reason":"none","organisation":"A"},"removals":1}]`,
		`[{"_id":"1","patients":2}]`,
		fmt.Sprintf("["+strings.Repeat(day+",", 4)+day+"]",
			"01", "create", "Consent", "A", "01", "create", "Flag", "A", "08", "remove", "Flag", "B", "09", "create", "Condition", "A", "09", "create", "Flag", "A"),
		`[{"_id":null,"removed":2,"meanDays":122.0}]`,
		`[{"_id":"9990000026"}]`,
	}
	pipelines := regexp.MustCompile(`(?s)db\.(\w+)\.aggregate\((.*?\n\])\)`).FindAllStringSubmatch(page, -1)
	require.Len(t, pipelines, len(want))
	for i, found := range pipelines {
		var stages []bson.D
		require.NoError(t, bson.UnmarshalExtJSON([]byte(found[2]), false, &stages))
		cursor, err := reader.Collection(found[1]).Aggregate(t.Context(), stages)
		require.NoError(t, err)
		var rows []string
		for cursor.Next(t.Context()) {
			row, err := bson.MarshalExtJSON(cursor.Current, false, false)
			require.NoError(t, err)
			rows = append(rows, string(row))
		}
		require.JSONEq(t, want[i], "["+strings.Join(rows, ",")+"]")
	}

	_, err = reader.Collection("history").DeleteOne(t.Context(), bson.M{})
	require.ErrorContains(t, err, "not authorized")
	program.Current(t).Run(t, "verify", "--mongo-uri", readerURI)
	program.Current(t).Run(t, "export", "--mongo-uri", readerURI)
}
