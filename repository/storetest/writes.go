package storetest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/repository"
	"raflag/schemas"
)

// awkward has every kind of value that a store could be tempted to tidy.
const awkward = `{"resourceType":"Patient","id":"p","extension":[` +
	`{"url":"u:a","valueDecimal":1.50},{"url":"u:b","valueDecimal":0.000000010},{"url":"u:c","valueDecimal":-0},` +
	`{"url":"u:d","valueDecimal":1234567890123456789012345678901234567890.10},{"url":"u:e","valueDecimal":3000000000},` +
	`{"url":"u:f","valueInteger":-7},{"url":"u:g","valueDateTime":"2024-02-29T09:30:00.120+01:00"},` +
	`{"url":"u:h","valueString":"$set \"é\" \\ \n\t<&> 😀"}],"active":false,` +
	`"name":[{"given":[null,"B"],"_given":[{"id":"x","extension":[{"url":"u:i","valueBoolean":true}]},null]}]}`

func testRoundTrip(t *testing.T, f *fixture) {
	resource, err := schemas.ParseStored([]byte(awkward))
	require.NoError(t, err)
	commit, err := f.Update(t.Context(), repository.Update{
		Record:  "r",
		Actor:   repository.Actor{User: "ü", Organisation: "o", System: "s"},
		Request: repository.Request{ID: "request", Digest: "digest", Trace: "trace"},
	}, always(repository.Change{Resource: resource, Action: "create", Index: repository.Index{
		Patient: "9990000018", Terms: []string{"a=1", "b=\"2\""}, Start: epoch.Add(time.Hour),
	}}))
	require.NoError(t, err)
	require.Equal(t, awkward, strings.Replace(string(commit[0].Resource), `"meta":{"versionId":"1","lastUpdated":"2024-02-29T09:30:00.000Z"},`, "", 1))

	reopened := f.over(f.open(), time.Now)
	for name, read := range map[string]func(context.Context) ([]repository.Version, error){
		"Members": func(ctx context.Context) ([]repository.Version, error) { return reopened.Members(ctx, "r", "Patient") },
		"Current": func(ctx context.Context) ([]repository.Version, error) { return reopened.Current(ctx, commit[0].Ref) },
		"Versions": func(ctx context.Context) ([]repository.Version, error) {
			return reopened.Versions(ctx, commit[0].VersionID())
		},
		"Answer": func(ctx context.Context) ([]repository.Version, error) { return reopened.Answer(ctx, "r", "request") },
	} {
		got, err := read(t.Context())
		require.NoError(t, err, name)
		require.Equal(t, []repository.Version(commit), got, name)
	}
	require.NoError(t, reopened.Ping(t.Context()))
}

// next returns a commit that follows another, with the given versions.
func next(after repository.Commit, ids ...repository.VersionID) repository.Commit {
	var commit repository.Commit
	for place, id := range ids {
		v := after[0]
		v.Ref, v.Number, v.Commit, v.Place = id.Ref, id.Number, v.Commit+1, place
		commit = append(commit, v)
	}
	return commit
}

func version(resourceType, id string, number int) repository.VersionID {
	return repository.VersionID{Ref: schemas.Ref{Type: resourceType, ID: id}, Number: number}
}

func (f *fixture) mustRefuse(want error, commit repository.Commit) {
	f.t.Helper()
	record := commit[0].Record
	history := f.chain(record)
	current := f.names(f.Members(f.t.Context(), record, ""))
	require.ErrorIs(f.t, f.store.Write(f.t.Context(), []repository.Commit{commit}), want)
	require.Equal(f.t, history, f.chain(record))
	require.ElementsMatch(f.t, current, f.names(f.Members(f.t.Context(), record, "")))
}

func testAtomic(_ *testing.T, f *fixture) {
	first := f.mustWrite("r", change("List", "l"))
	// The Condition goes in, and then the List fails.
	f.mustRefuse(repository.ErrConflict, next(first, version("Condition", "c", 1), version("List", "l", 7)))
}

func testCommitNumberTaken(_ *testing.T, f *fixture) {
	first := f.mustWrite("r", change("Flag", "f"))
	f.mustWrite("r", change("Consent", "winner"))
	// No resource is shared, so only the commit number can stop this.
	f.mustRefuse(repository.ErrConflict, next(first, version("Consent", "loser", 1)))
}

func testVersionSwap(_ *testing.T, f *fixture) {
	f.mustWrite("r", change("Flag", "f"))
	second := f.mustWrite("r", change("Flag", "f"))
	// The commit number is free, so only the version can stop this.
	f.mustRefuse(repository.ErrConflict, next(second, version("Flag", "f", 2)))
}

func testIDInOneRecord(t *testing.T, f *fixture) {
	f.mustWrite("a", change("Slot", "s"))
	require.ErrorIs(t, write(t.Context(), f.Repository, "b", change("Slot", "s")), repository.ErrIDTaken)
	require.Empty(t, f.chain("b"))
}

func testRacingWriters(t *testing.T, f *fixture) {
	servers := []*repository.Repository{f.Repository, f.over(f.open(), at(epoch))}
	var writers errgroup.Group
	for i := range 24 {
		writers.Go(func() error {
			return write(t.Context(), servers[i%2], "r", change("Condition", fmt.Sprint("c", i)), change("List", "l"))
		})
	}
	require.NoError(t, writers.Wait())
	require.Len(t, f.names(f.Members(t.Context(), "r", "Condition")), 24)
	require.Equal(t, []string{"List/l v24"}, f.names(f.Members(t.Context(), "r", "List")))
}

func testSnapshot(t *testing.T, f *fixture) {
	var changes []repository.Change
	for i := range 150 { // more than a cursor's first batch
		changes = append(changes, change("Flag", fmt.Sprint("f", i)))
	}
	f.mustWrite("r", changes...)
	var (
		writer errgroup.Group
		done   atomic.Bool
	)
	writer.Go(func() (err error) {
		defer done.Store(true)
		for i := 0; i < 10 && err == nil; i++ {
			err = write(t.Context(), f.Repository, "r", changes...)
		}
		return err
	})
	for !done.Load() {
		seen, err := f.Members(t.Context(), "r", "")
		require.NoError(t, err)
		require.Len(t, seen, len(changes))
		require.False(t, slices.ContainsFunc(seen, func(v repository.Version) bool { return v.Commit != seen[0].Commit }))
	}
	require.NoError(t, writer.Wait())
}

func testReplay(t *testing.T, f *fixture) {
	update := repository.Update{Record: "r", Request: repository.Request{ID: "id", Digest: "same"}}
	first, err := f.Update(t.Context(), update, always(change("Condition", "first"), change("List", "l")))
	require.NoError(t, err)

	other := f.over(f.open(), at(epoch))
	refuse := func([]repository.Version, time.Time) ([]repository.Change, error) {
		return nil, errors.New("stale by now")
	}
	for _, decide := range []repository.Decide{always(change("Condition", "second")), always(), refuse} {
		again, err := other.Update(t.Context(), update, decide)
		require.NoError(t, err)
		require.Equal(t, first[:1], again)
	}

	update.Request.Digest = "different"
	_, err = other.Update(t.Context(), update, always(change("Flag", "f")))
	require.ErrorIs(t, err, repository.ErrRequestReused)
	require.Equal(t, []string{"Condition/first v1", "List/l v1"}, f.chain("r"))

	update.Record = "another"
	_, err = other.Update(t.Context(), update, always(change("Flag", "f")))
	require.NoError(t, err, "an id is unique only within a record")
}

func testLateReplay(t *testing.T, f *fixture) {
	update := repository.Update{Record: "r", Request: repository.Request{ID: "id", Digest: "same"}}
	first, err := f.Update(t.Context(), update, always(change("Condition", "first"), change("List", "l")))
	require.NoError(t, err)
	f.mustWrite("r", change("Condition", "first"))

	for _, decide := range []repository.Decide{always(change("Condition", "second")), always()} {
		again, err := f.Update(t.Context(), update, decide)
		require.NoError(t, err)
		require.Equal(t, first[:1], again)
	}
	update.Request.Digest = "different"
	_, err = f.Update(t.Context(), update, always(change("Flag", "f")))
	require.ErrorIs(t, err, repository.ErrRequestReused)
	require.Equal(t, []string{"Condition/first v1", "List/l v1", "Condition/first v2"}, f.chain("r"))
}

// A store may write a large commit in another way than a small one.
func testMixedGroups(t *testing.T, f *fixture) {
	f.mustWrite("other", change("Flag", "taken"))
	for _, size := range []int{1, 40} {
		record := fmt.Sprint("r", size)
		first := f.mustWrite(record, change("List", record))
		var (
			ids     []repository.VersionID
			changes = []repository.Change{change("List", record)}
		)
		for i := range size {
			id := fmt.Sprint(record, "-", i)
			ids = append(ids, version("Flag", id, 1))
			changes = append(changes, change("Flag", id))
		}
		f.mustRefuse(repository.ErrConflict, next(first, append(ids, version("List", record, 3))...))
		f.mustRefuse(repository.ErrIDTaken, next(first, append(ids, version("List", record, 2), version("Flag", "taken", 1))...))
		f.mustWrite(record, changes...)
		require.Len(t, f.names(f.Members(t.Context(), record, "Flag")), size)
		require.Equal(t, []string{"List/" + record + " v2"}, f.names(f.Members(t.Context(), record, "List")))
	}
}

func testClockStepsBack(t *testing.T, f *fixture) {
	f.mustWrite("r", change("Flag", "f"))
	commit, err := f.over(f.open(), at(epoch.Add(-time.Hour))).Update(t.Context(), repository.Update{Record: "r"}, always(change("Flag", "f")))
	require.NoError(t, err)
	require.Equal(t, epoch, commit[0].Time)
}

func testRestamp(t *testing.T, f *fixture) {
	var seconds atomic.Int64
	r := f.over(f.open(), func() time.Time { return epoch.Add(time.Duration(seconds.Load()) * time.Second) })
	commit, err := r.Update(t.Context(), repository.Update{Record: "r"}, func([]repository.Version, time.Time) ([]repository.Change, error) {
		seconds.Store(11) // the process stalls
		return []repository.Change{change("Flag", "f")}, nil
	})
	require.NoError(t, err)
	require.Equal(t, epoch.Add(11*time.Second), commit[0].Time)
}
