package storetest

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/repository/verify"
	"raflag/schemas"
)

const secret = "a secret"

// blank is the rewrite that these tests make: it takes the secret out of a commit.
func blank(commit repository.Commit) (repository.Commit, error) {
	for i := range commit {
		v := &commit[i]
		v.Request.Digest = repository.ErasedDigest
		if v.Type == "Flag" {
			v.Resource = schemas.New("Flag").Set("id", v.ID).AppendJSON(nil)
			v.Index.Terms = nil
		}
	}
	return commit, nil
}

// writeSecret commits a Flag that holds the secret, and a List that does not.
func (f *fixture) writeSecret(u repository.Update) repository.Commit {
	flag := change("Flag", "f")
	flag.Resource.Set("code.text", secret)
	flag.Index.Terms = []string{secret}
	commit, err := f.Update(f.t.Context(), u, always(flag, change("List", "l")))
	require.NoError(f.t, err)
	return commit
}

// recordErasure commits the erasure of a record's first commit, and returns that
// commit as it is to become.
func (f *fixture) recordErasure(first repository.Commit) repository.Commit {
	blanked, _ := blank(slices.Clone(first))
	event := change(repository.EventType, "e")
	repository.Erasure{
		Resources: []schemas.Ref{first[0].Ref},
		Versions:  []repository.VersionID{first[0].VersionID()},
		Hashes:    map[int64]string{1: blanked.Hash("")},
	}.AddTo(event.Resource)
	f.mustWrite(first[0].Record, event, change("Flag", "f"))
	return blanked
}

func (f *fixture) problems() (found []string) {
	_, err := verify.Run(f.t.Context(), f.store, verify.Options{Report: func(p verify.Problem) { found = append(found, p.Message) }})
	require.NoError(f.t, err)
	return found
}

func (f *fixture) firstCommit(record string) repository.Commit {
	versions, err := f.Chain(f.t.Context(), repository.Position{Record: record}, 2)
	require.NoError(f.t, err)
	return versions
}

func testRewrite(t *testing.T, f *fixture) {
	feed := f.Feed()
	eraser := f.store.(repository.Eraser)
	before := mustMark(t, feed)
	update := repository.Update{Record: "r", Request: repository.Request{ID: "once", Digest: "d"}}
	blanked := f.recordErasure(f.writeSecret(update))
	require.Equal(t, []string{"commit 1 is not as its erasure says: if raflag erase was interrupted, run it again"}, f.problems())

	for range 2 {
		require.NoError(t, eraser.Rewrite(t.Context(), "r", 1, blank))
		require.NoError(t, eraser.Scrub(t.Context()))
	}
	require.Equal(t, blanked, f.firstCommit("r"))
	list, err := f.Members(t.Context(), "r", "List")
	require.NoError(t, err)
	require.Equal(t, []repository.Version{blanked[1]}, list, "a current version is rewritten too")

	changes, _, err := ReadFeed(t, feed, before, 10)
	require.NoError(t, err)
	require.Len(t, changes, 3, "a rewrite is no change")
	require.Equal(t, blanked[0], changes[0].Version)

	_, err = f.Update(t.Context(), update, always(change("Flag", "again")))
	require.ErrorIs(t, err, repository.ErrRequestErased)

	require.ErrorContains(t, eraser.Rewrite(t.Context(), "r", 9, blank), "not in the store")
	drop := func(commit repository.Commit) (repository.Commit, error) { return commit[:1], nil }
	require.ErrorContains(t, eraser.Rewrite(t.Context(), "r", 1, drop), "cannot add, drop or reorder")
}

func testCopyErases(factory Factory) func(*testing.T, *fixture) {
	return func(t *testing.T, to *fixture) {
		from := newFixture(t, factory)
		copyAll := func() { require.NoError(t, repository.Copy(t.Context(), to.store, from.store, func(int) {})) }
		first := from.writeSecret(repository.Update{Record: "r"})
		copyAll()
		blanked := from.recordErasure(first)
		copyAll()
		require.Equal(t, first, to.firstCommit("r"))

		// This run finds no new commit, only an old one that has changed.
		require.NoError(t, from.store.(repository.Eraser).Rewrite(t.Context(), "r", 1, blank))
		copyAll()
		require.Equal(t, blanked, to.firstCommit("r"))
	}
}
