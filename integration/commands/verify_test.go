package commands_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/schemas/synthetic"
)

// A vandal edits one patient's stored documents. The patient's commits are:
// 1 a Flag, 2 a Condition and its List, 3 the Flag's removal, 4 a Consent.
type vandal struct {
	t      *testing.T
	db     *mongo.Database
	store  repository.Store
	record string
}

func (v vandal) set(collection string, filter, fields bson.M) {
	v.t.Helper()
	filter["record"] = v.record
	result, err := v.db.Collection(collection).UpdateMany(v.t.Context(), filter, bson.M{"$set": fields})
	require.NoError(v.t, err)
	require.Positive(v.t, result.ModifiedCount)
}

func (v vandal) drop(filter bson.M, collections ...string) {
	v.t.Helper()
	filter["record"] = v.record
	for _, collection := range collections {
		result, err := v.db.Collection(collection).DeleteMany(v.t.Context(), filter)
		require.NoError(v.t, err)
		require.Positive(v.t, result.DeletedCount)
	}
}

// forge rewrites the record with its text changed, and every hash made to fit.
func (v vandal) forge(resourceType, old, replacement string) {
	v.t.Helper()
	var forged []repository.Commit
	previous := ""
	for commit, err := range repository.Commits(v.t.Context(), v.store, v.record, 1) {
		require.NoError(v.t, err)
		for i, version := range commit {
			if version.Type == resourceType {
				commit[i].Resource = []byte(strings.ReplaceAll(string(version.Resource), old, replacement))
			}
		}
		previous = commit.Hash(previous)
		for i := range commit {
			commit[i].Hash = previous
		}
		forged = append(forged, commit)
	}
	v.drop(bson.M{}, "history", "resources")
	require.NoError(v.t, v.store.Write(v.t.Context(), forged))
}

func TestVerifyCatchesTampering(t *testing.T) {
	type attack struct {
		do         func(vandal)
		finding    string
		checkpoint bool // nothing else can show it
	}
	attacks := map[string]attack{
		"an old version's text": {finding: "commit 1 (Flag/", do: func(v vandal) { v.set("history", bson.M{"commit": 1}, bson.M{"resource.code.coding.0.code": "1"}) }},
		"an actor":              {finding: "does not match its hash", do: func(v vandal) { v.set("history", bson.M{"commit": 2}, bson.M{"actor.user": "someone"}) }},
		"a time":                {finding: "dated before", do: func(v vandal) { v.set("history", bson.M{"commit": 3}, bson.M{"time": bson.DateTime(0)}) }},
		"a value's type":        {finding: "is damaged", do: func(v vandal) { v.set("history", bson.M{"commit": 1}, bson.M{"resource.status": bson.DateTime(0)}) }},
		"a current resource":    {finding: "differs from its last version", do: func(v vandal) { v.set("resources", bson.M{"type": "Flag"}, bson.M{"resource.status": "active"}) }},
		"a search field":        {finding: "differs from its last version", do: func(v vandal) { v.set("resources", bson.M{"type": "Flag"}, bson.M{"status": "active"}) }},
		"a deleted commit":      {finding: "goes from version 0 to version 2", do: func(v vandal) { v.drop(bson.M{"commit": 1}, "history") }},
		"half of a commit":      {finding: "does not match its hash", do: func(v vandal) { v.drop(bson.M{"type": "List"}, "history") }},
		"a deleted resource":    {finding: "no current version", do: func(v vandal) { v.drop(bson.M{"type": "Consent"}, "resources") }},
		"a deleted history":     {finding: "has no history", do: func(v vandal) { v.drop(bson.M{}, "history") }},
		"two commits swapped": {finding: "does not match its hash", do: func(v vandal) {
			for _, move := range [][2]int{{1, 9}, {2, 1}, {9, 2}} {
				v.set("history", bson.M{"commit": move[0]}, bson.M{"commit": move[1]})
			}
		}},
		"a List out of step":  {finding: "a deleted entry for the active Condition/", do: func(v vandal) { v.forge("List", `"deleted":false`, `"deleted":true`) }},
		"a history rehashed":  {finding: "rewritten", checkpoint: true, do: func(v vandal) { v.forge("Flag", "A note.", "A lie.") }},
		"a history cut short": {finding: "cut short", checkpoint: true, do: func(v vandal) { v.drop(bson.M{"commit": 4}, "history", "resources") }},
		"a record removed":    {finding: "the record is gone", checkpoint: true, do: func(v vandal) { v.drop(bson.M{}, "history", "resources") }},
	}

	b, s, checkpoint := program.Current(t), site.StartOnMongo(t), filepath.Join(t.TempDir(), "checkpoint")
	s.Damaged = true
	store, err := s.Storage.Open(t.Context(), false)
	require.NoError(t, err)
	defer store.Close() //nolint:errcheck // the test is over
	c, records := s.Client(t, "/STU3"), map[string]string{}
	for name := range attacks {
		patient := sample.NewPatient()
		flag := c.Create(sample.Flag(patient))
		c.Create(sample.Condition(patient))
		c.Update(synthetic.Removal(flag, "Why.")).Is(200)
		c.Create(synthetic.Consent(patient))
		records[name] = "patient/" + string(patient)
	}
	untouched := sample.NewPatient()
	c.Create(sample.Flag(untouched))
	b.Run(t, s.Flags("verify", "--write-checkpoint", checkpoint)...)
	c.Create(sample.Flag(untouched))
	b.Run(t, s.Flags("verify", "--checkpoint", checkpoint)...) // a history may grow

	for name, a := range attacks {
		a.do(vandal{t, mongotest.Database(t, s.MongoURI), store, records[name]})
	}
	alone, _, err := b.Try(s.Flags("verify", "--write-checkpoint", checkpoint+"2")...)
	require.Error(t, err)
	require.NoFileExists(t, checkpoint+"2")
	checked, _, err := b.Try(s.Flags("verify", "--checkpoint", checkpoint)...)
	require.Error(t, err)
	require.NotContains(t, checked, string(untouched))
	for name, a := range attacks {
		found := func(output string) bool {
			return slices.ContainsFunc(strings.Split(output, "\n"), func(l string) bool { return strings.Contains(l, records[name]) && strings.Contains(l, a.finding) })
		}
		require.True(t, found(checked), "%s:\n%s", name, checked)
		require.Equal(t, !a.checkpoint, found(alone), name)
	}
}

func TestVerifyEmbedded(t *testing.T) {
	b, s, checkpoint := program.Current(t), site.Start(t), filepath.Join(t.TempDir(), "checkpoint")
	s.Damaged = true
	site.WriteSomeOfEverything(t, s)
	require.Contains(t, b.Run(t, s.Flags("verify", "--write-checkpoint", checkpoint)...), "verified 20 versions")

	text, err := os.ReadFile(checkpoint)
	require.NoError(t, err)
	lines := strings.SplitAfter(string(text), "\n")
	require.NoError(t, os.WriteFile(checkpoint, []byte(strings.Join(lines[:3], "")), 0o600))
	_, stderr, err := b.Try(s.Flags("verify", "--checkpoint", checkpoint)...)
	require.Error(t, err)
	require.Contains(t, stderr, "line 4 of the checkpoint")

	_, err = site.OpenSQLite(t, s).Exec(`UPDATE history SET status = 'free' WHERE type = 'Slot' AND version = 2; UPDATE history SET status = 'booked' WHERE type = 'Appointment' AND version = 2`)
	require.NoError(t, err)
	stdout, _, err := b.Try(s.Flags("verify")...)
	require.Error(t, err)
	require.Contains(t, stdout, "does not match its hash")
	require.Contains(t, stdout, "does not hold its Slot/")
}
