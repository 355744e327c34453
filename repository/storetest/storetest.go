// Package storetest is the contract that every [repository.Store] must meet.
package storetest

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/verify"
	"raflag/schemas"
)

// A Factory makes an empty database. What it returns opens that database, anew
// at each call, as another process would.
type Factory func(t *testing.T) func() repository.Store

// RunAll runs the whole contract, on a store that has every optional interface.
// format1 makes an empty database of [repository.Format], as an earlier release would.
func RunAll(t *testing.T, factory, format1 Factory) {
	t.Helper()
	t.Run("store", func(t *testing.T) { Run(t, factory) })
	t.Run("ranges", func(t *testing.T) { RunRanges(t, factory) })
	t.Run("feed", func(t *testing.T) { RunFeed(t, factory) })
	t.Run("state", func(t *testing.T) { RunState(t, factory) })
	t.Run("formats", func(t *testing.T) { runFormats(t, factory, format1) })
	t.Run("erasure", func(t *testing.T) {
		runEach(t, factory, map[string]func(*testing.T, *fixture){
			"every reader sees a rewrite": testRewrite,
			"a second copy erases too":    testCopyErases(factory),
		})
	})
	t.Run("several records", func(t *testing.T) {
		runEach(t, factory, map[string]func(*testing.T, *fixture){
			"a write is all or nothing":      testManyAtomic,
			"each record is checked":         testManySwapsEach,
			"racing writers do not deadlock": testManyRace,
			"a repeated request writes once": testManyRepeated,
		})
	})
}

// Run runs the part of the contract that needs only a [repository.Store].
func Run(t *testing.T, factory Factory) {
	t.Helper()
	runEach(t, factory, map[string]func(*testing.T, *fixture){
		"a version comes back whole":              testRoundTrip,
		"a commit is all or nothing":              testAtomic,
		"a commit number has one winner":          testCommitNumberTaken,
		"a version must follow the current one":   testVersionSwap,
		"an id is in one record":                  testIDInOneRecord,
		"racing writers lose nothing":             testRacingWriters,
		"a reader never sees half a commit":       testSnapshot,
		"a repeated request writes once":          testReplay,
		"a repeat is known after later writes":    testLateReplay,
		"time never runs back in a record":        testClockStepsBack,
		"a stale stamp is made again":             testRestamp,
		"waiting commits share a group":           testGrouping,
		"a loser costs its group only time":       testLoserInGroup,
		"large records are read apart":            testLargeRecord,
		"groups of every size and mix are stored": testMixedGroups,
		"a part of a record has its last commit":  testPart,
		"several records are read at once":        testMembersOf,
		"terms find current versions":             testFind,
		"history pages by position":               testHistory,
		"a copy is whole and can resume":          testCopy(factory),
	})
}

// runEach gives each test a new store, and verifies what the test leaves in it.
func runEach(t *testing.T, factory Factory, tests map[string]func(*testing.T, *fixture)) {
	t.Helper()
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, factory)
			test(t, f)
			summary, err := verify.Run(t.Context(), f.store, verify.Options{Report: func(p verify.Problem) { t.Error(p) }})
			require.NoError(t, err)
			require.Positive(t, summary.Versions)
		})
	}
}

// epoch is the time on the fixture's clock, which stands still.
var epoch = time.Date(2024, 2, 29, 9, 30, 0, 0, time.UTC)

type fixture struct {
	t     *testing.T
	open  func() repository.Store
	store repository.Store
	*repository.Repository
}

func newFixture(t *testing.T, factory Factory) *fixture {
	t.Helper()
	f := &fixture{t: t, open: factory(t)}
	f.store = f.open()
	f.Repository = f.over(f.store, at(epoch))
	return f
}

func at(t time.Time) func() time.Time { return func() time.Time { return t } }

// over returns a repository that is closed, with its store, when the test ends.
func (f *fixture) over(store repository.Store, now func() time.Time) *repository.Repository {
	r := repository.New(store, now)
	f.t.Cleanup(func() { require.NoError(f.t, r.Close()) })
	return r
}

func change(resourceType, id string) repository.Change {
	return repository.Change{Resource: schemas.New(resourceType).Set("id", id), Action: "test"}
}

func always(changes ...repository.Change) repository.Decide {
	return func([]repository.Version, time.Time) ([]repository.Change, error) { return changes, nil }
}

func write(ctx context.Context, r *repository.Repository, record string, changes ...repository.Change) error {
	_, err := r.Update(ctx, repository.Update{Record: record}, always(changes...))
	return err
}

func (f *fixture) mustWrite(record string, changes ...repository.Change) repository.Commit {
	f.t.Helper()
	commit, err := f.Update(f.t.Context(), repository.Update{Record: record}, always(changes...))
	require.NoError(f.t, err)
	return commit
}

// names returns "Type/id vN" for each of the versions that a read gave.
func (f *fixture) names(versions []repository.Version, err error) []string {
	f.t.Helper()
	require.NoError(f.t, err)
	names := []string{}
	for _, v := range versions {
		names = append(names, fmt.Sprintf("%s v%d", v.Ref, v.Number))
	}
	return names
}

func (f *fixture) chain(record string) []string {
	f.t.Helper()
	return f.names(f.Chain(f.t.Context(), repository.Position{Record: record}, 1000))
}
