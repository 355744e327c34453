package storetest

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/repository"
)

func updatesOf(request repository.Request, records ...string) (updates []repository.Update) {
	for _, record := range records {
		updates = append(updates, repository.Update{Record: record, Request: request})
	}
	return updates
}

func each(changes ...repository.Change) repository.DecideMany {
	return func([][]repository.Version, time.Time) (all [][]repository.Change, _ error) {
		for _, c := range changes {
			all = append(all, []repository.Change{c})
		}
		return all, nil
	}
}

func testManyAtomic(t *testing.T, f *fixture) {
	later := epoch.Add(time.Hour)
	require.NoError(t, write(t.Context(), f.over(f.open(), at(later)), "b", change("Flag", "b")))
	f.mustWrite("c", change("Flag", "taken"))
	both := updatesOf(repository.Request{}, "a", "b")

	_, err := f.UpdateMany(t.Context(), both, each(change("Flag", "a"), change("Flag", "taken")))
	require.ErrorIs(t, err, repository.ErrIDTaken)
	require.Empty(t, f.chain("a"))

	commits, err := f.UpdateMany(t.Context(), both, each(change(repository.EventType, "a"), change("Flag", "b")))
	require.NoError(t, err)
	require.Equal(t, []string{"Provenance/a v1"}, f.chain("a"))
	require.Equal(t, []string{"Flag/b v1", "Flag/b v2"}, f.chain("b"))
	require.Equal(t, repository.Position{Time: later, Record: "a", Commit: 1}, commits[0][0].Position)
	require.Equal(t, repository.Position{Time: later, Record: "b", Commit: 2}, commits[1][0].Position)

	_, err = f.UpdateMany(t.Context(), updatesOf(repository.Request{}, "a", "b", "a"), each())
	require.ErrorContains(t, err, "names the record a twice")
}

func testManySwapsEach(t *testing.T, f *fixture) {
	theirs := f.over(f.open(), at(epoch))
	for i := range 2 {
		records := []string{fmt.Sprint("a", i), fmt.Sprint("b", i)}
		var seen []int
		_, err := f.UpdateMany(t.Context(), updatesOf(repository.Request{}, records...),
			func(current [][]repository.Version, now time.Time) ([][]repository.Change, error) {
				seen = append(seen, len(current[i]))
				if len(seen) == 1 {
					require.NoError(t, write(t.Context(), theirs, records[i], change("Task", records[i])))
				}
				return each(change("Flag", records[0]), change("Flag", records[1]))(current, now)
			})
		require.NoError(t, err)
		require.Equal(t, []int{0, 1}, seen, "it decides again, on what the other server wrote")
		require.Len(t, f.chain(records[i]), 2)
		require.Len(t, f.chain(records[1-i]), 1)
	}
}

// Writers on two servers name two records in both orders. None may wait for ever,
// and each must see the two records at the same commit.
func testManyRace(t *testing.T, f *fixture) {
	const writes = 12
	servers := []*repository.Repository{f.Repository, f.over(f.open(), at(epoch))}
	var writers errgroup.Group
	for i := range writes {
		records := [][]string{{"a", "b"}, {"b", "a"}}[i/2%2]
		writers.Go(func() error { return writeInStep(t.Context(), servers[i%2], records) })
	}
	require.NoError(t, writers.Wait())
	require.Len(t, f.chain("a"), writes)
	require.Len(t, f.chain("b"), writes)
}

func writeInStep(ctx context.Context, r *repository.Repository, records []string) error {
	_, err := r.UpdateMany(ctx, updatesOf(repository.Request{}, records...),
		func(current [][]repository.Version, now time.Time) ([][]repository.Change, error) {
			if first, second := repository.Last(current[0]).Commit, repository.Last(current[1]).Commit; first != second {
				return nil, fmt.Errorf("saw half of a write: commits %d and %d", first, second)
			}
			return each(change("Flag", records[0]), change("Flag", records[1]))(current, now)
		})
	return err
}

func testManyRepeated(t *testing.T, f *fixture) {
	both := updatesOf(repository.Request{ID: "once", Digest: "d"}, "a", "b")
	decide := each(change("Flag", "a"), change("Flag", "b"))
	first, err := f.UpdateMany(t.Context(), both, decide)
	require.NoError(t, err)
	for _, superseded := range []string{"a", "b"} {
		f.mustWrite(superseded, change("Flag", superseded))
		again, err := f.UpdateMany(t.Context(), both, decide)
		require.NoError(t, err)
		require.Equal(t, first, again)
	}
	_, err = f.UpdateMany(t.Context(), updatesOf(repository.Request{ID: "once", Digest: "other"}, "a", "b"), decide)
	require.ErrorIs(t, err, repository.ErrRequestReused)
	require.Len(t, f.chain("a"), 2)
}
