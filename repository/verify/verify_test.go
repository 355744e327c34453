package verify_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/repository"
	"raflag/repository/sqlite"
	"raflag/repository/verify"
	"raflag/schemas"
)

const records = 1650 // three batches

func key(n int) string { return fmt.Sprintf("record/%04d", n) }

// nextVersion writes one of the nth record's only resource.
func nextVersion(ctx context.Context, r *repository.Repository, n int, text string) error {
	_, err := r.Update(ctx, repository.Update{Record: key(n)}, func([]repository.Version, time.Time) ([]repository.Change, error) {
		return []repository.Change{{Resource: schemas.New("Task").Set("id", fmt.Sprint(n)).Set("description", text)}}, nil
	})
	return err
}

// A meddler passes on what a store reads of histories, by either way of reading.
type meddler struct {
	*sqlite.Store
	meddle func([]repository.Version) error
}

func (m meddler) pass(versions []repository.Version, err error) ([]repository.Version, error) {
	return versions, errors.Join(err, m.meddle(versions))
}

func (m meddler) Chain(ctx context.Context, after repository.Position, limit int) ([]repository.Version, error) {
	return m.pass(m.Store.Chain(ctx, after, limit))
}

func (m meddler) ChainsIn(ctx context.Context, r repository.Range, maxBytes int) ([]repository.Version, error) {
	return m.pass(m.Store.ChainsIn(ctx, r, maxBytes))
}

type findings struct {
	verify.Summary
	problems []string
	marks    []verify.Mark
}

func run(ctx context.Context, store repository.Reader) (f findings, err error) {
	f.Summary, err = verify.Run(ctx, store, verify.Options{
		Report: func(p verify.Problem) { f.problems = append(f.problems, p.Record) },
		Checked: func(last verify.Mark, _ int) error {
			f.marks = append(f.marks, last)
			return nil
		},
	})
	return f, err
}

func TestBatches(t *testing.T) {
	store, err := sqlite.Open(t.Context(), t.TempDir(), sqlite.Options{})
	require.NoError(t, err)
	r := repository.New(store, time.Now)
	defer func() { require.NoError(t, r.Close()) }()
	var writers errgroup.Group
	writers.SetLimit(64)
	for n := range records {
		writers.Go(func() error { return nextVersion(t.Context(), r, n, "first") })
	}
	require.NoError(t, writers.Wait())
	for range 5 { // this history is too large for any batch
		require.NoError(t, nextVersion(t.Context(), r, 1000, strings.Repeat("x", 1<<20)))
	}
	holds := func(versions []repository.Version, n int) bool {
		return slices.ContainsFunc(versions, func(v repository.Version) bool { return v.Record == key(n) })
	}

	t.Run("they find what reading each record by itself finds", func(t *testing.T) {
		damaged := meddler{store, func(versions []repository.Version) error {
			for i, v := range versions {
				if v.Record == key(749) || v.Record == key(1000) && v.Number == 6 || v.Record == key(records-1) {
					versions[i].Action = "altered"
				}
			}
			if holds(versions, 1600) {
				return errors.New("damaged")
			}
			return nil
		}}
		batched, err := run(t.Context(), damaged)
		require.NoError(t, err)
		singly, err := run(t.Context(), struct{ repository.Reader }{damaged})
		require.NoError(t, err)
		require.Equal(t, singly, batched)
		require.Equal(t, []string{key(749), key(1000), key(1600), key(records - 1)}, slices.Compact(batched.problems))
		require.Equal(t, records, batched.Records)
	})

	t.Run("an outage is no finding", func(t *testing.T) {
		f, err := run(t.Context(), meddler{store, func(versions []repository.Version) error {
			if holds(versions, 800) {
				return repository.ErrUnavailable
			}
			return nil
		}})
		require.ErrorIs(t, err, repository.ErrUnavailable)
		require.Empty(t, f.problems)
	})

	t.Run("a commit that lands between the two reads is checked", func(t *testing.T) {
		commit := sync.OnceValue(func() error { return nextVersion(t.Context(), r, 7, "second") })
		f, err := run(t.Context(), meddler{store, func(versions []repository.Version) error {
			if holds(versions, 7) {
				return commit()
			}
			return nil
		}})
		require.NoError(t, err)
		require.Equal(t, verify.Summary{Records: records, Versions: records + 6}, f.Summary)
	})
}
