package storetest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository"
	"raflag/schemas"
)

func testPart(t *testing.T, f *fixture) {
	f.mustWrite("r", change("Slot", "a"), change("Slot", "b"))
	f.mustWrite("r", change("Slot", "c"))
	f.mustWrite("other", change("Slot", "d"))

	only := []schemas.Ref{{Type: "Slot", ID: "a"}, {Type: "Slot", ID: "a"}, {Type: "Slot", ID: "d"}, {Type: "Slot", ID: "none"}}
	require.ElementsMatch(t, []string{"Slot/a v1", "Slot/c v1"}, f.names(f.Part(t.Context(), "r", only)))
	require.Equal(t, []string{"Slot/c v1"}, f.names(f.Part(t.Context(), "r", nil)))
	require.ElementsMatch(t, []string{"Slot/a v1", "Slot/d v1"}, f.names(f.Current(t.Context(), only...)))

	commit, err := f.Update(t.Context(), repository.Update{Record: "r", Only: only}, always(change("Slot", "a")))
	require.NoError(t, err)
	require.EqualValues(t, 3, commit[0].Commit)
	require.Equal(t, 2, commit[0].Number)
}

func testMembersOf(t *testing.T, f *fixture) {
	f.mustWrite("a", change("Flag", "a"), change("Consent", "a"))
	f.mustWrite("a", change("Flag", "a"))
	f.mustWrite("b", change("Flag", "b"))
	f.mustWrite("not asked for", change("Flag", "c"))
	event := repository.Change{Resource: schemas.New(repository.EventType).Set("id", "e"), Action: "review"}
	f.mustWrite("with event", change("Flag", "e"), change("List", "e"), event)
	records := []string{"b", "a", "b"}
	for len(records) < 1000 {
		records = append(records, fmt.Sprint("none", len(records)))
	}
	var large []string
	for i := range 5 {
		c := change("Flag", fmt.Sprint("large", i))
		c.Resource.Set("code.text", strings.Repeat("x", repository.ManyBytes/5))
		large = append(large, c.Resource.ID())
		f.mustWrite(c.Resource.ID(), c)
	}

	// The second has only the methods of a Store.
	for _, r := range []*repository.Repository{f.Repository, f.over(struct{ repository.Store }{f.open()}, at(epoch))} {
		require.ElementsMatch(t, []string{"Flag/a v2", "Flag/b v1"}, f.names(r.MembersOf(t.Context(), records, "Flag")))
		require.ElementsMatch(t, []string{"Flag/a v2", "Consent/a v1", "Flag/b v1"}, f.names(r.MembersOf(t.Context(), records[:3], "")))
		for _, keys := range [][]string{{"with event"}, {"with event", "none"}} {
			require.ElementsMatch(t, []string{"Flag/e v1", "Provenance/e v1"}, f.names(r.MembersAndEvents(t.Context(), keys, "Flag")))
			require.Len(t, f.names(r.MembersAndEvents(t.Context(), keys, "")), 3)
		}
		require.Empty(t, f.names(r.MembersOf(t.Context(), nil, "")))
		require.Len(t, f.names(r.MembersOf(t.Context(), large[1:], "")), 4)
		_, err := r.MembersOf(t.Context(), large, "")
		require.ErrorIs(t, err, repository.ErrTooMuch)
	}
}

func testFind(t *testing.T, f *fixture) {
	slot := func(id string, hour time.Duration, terms ...string) repository.Change {
		c := change("Slot", id)
		c.Index = repository.Index{Start: epoch.Add(hour * time.Hour), Terms: terms}
		return c
	}
	f.mustWrite("r", slot("d", 3, "free"), slot("c", 1, "free", "video"), slot("b", 1, "free"), slot("a", 2, "free"), slot("e", 0, "free"))
	f.mustWrite("r", slot("a", 2, "busy"), slot("e", 0))
	find := func(q repository.Query) []string {
		q.Type = "Slot"
		q.Limit = cmp.Or(q.Limit, 10)
		return f.names(f.Find(t.Context(), q))
	}
	free := []string{"free"}

	require.Equal(t, []string{"Slot/b v1", "Slot/c v1", "Slot/d v1"}, find(repository.Query{Terms: free}))
	require.Equal(t, []string{"Slot/b v1", "Slot/c v1", "Slot/a v2"}, find(repository.Query{Terms: []string{"free", "busy", "video"}, Limit: 3}))
	require.Equal(t, []string{"Slot/b v1", "Slot/c v1"}, find(repository.Query{Terms: free, From: epoch.Add(time.Hour), To: epoch.Add(time.Hour)}))
	require.Equal(t, []string{"Slot/d v1"}, find(repository.Query{Terms: free, From: epoch.Add(time.Hour + 1)}))
	require.Equal(t, []string{"Slot/c v1", "Slot/d v1"}, find(repository.Query{Terms: free, From: epoch.Add(time.Hour), AfterID: "b"}))
	require.Equal(t, []string{"Slot/b v1"}, find(repository.Query{Terms: free, MaxBytes: 1}))
	require.Empty(t, find(repository.Query{}))
}

func testHistory(t *testing.T, f *fixture) {
	patient := func(c repository.Change) repository.Change {
		c.Index.Patient = "9990000018"
		return c
	}
	// The clock stands still, so all of these share a time.
	f.mustWrite("b", patient(change("Condition", "c")), patient(change("List", "l")))
	f.mustWrite("a", change("Flag", "f"), change("Task", "t"))
	f.mustWrite("b", patient(change("List", "l")))
	require.NoError(t, write(t.Context(), f.over(f.open(), at(epoch.Add(time.Second))), "a", change("Flag", "f")))

	types := []string{"Condition", "Flag", "List"}
	for name, c := range map[string]struct {
		query repository.HistoryQuery
		want  []string
	}{
		"all":      {repository.HistoryQuery{Types: types}, []string{"Flag/f v1", "Condition/c v1", "List/l v1", "List/l v2", "Flag/f v2"}},
		"type":     {repository.HistoryQuery{Types: []string{"Flag"}}, []string{"Flag/f v1", "Flag/f v2"}},
		"instance": {repository.HistoryQuery{Types: []string{"List"}, ID: "l"}, []string{"List/l v1", "List/l v2"}},
		"patient":  {repository.HistoryQuery{Types: types, Patient: "9990000018"}, []string{"Condition/c v1", "List/l v1", "List/l v2"}},
		"since":    {repository.HistoryQuery{Types: types, Since: epoch.Add(1)}, []string{"Flag/f v2"}},
		"until":    {repository.HistoryQuery{Types: []string{"Flag"}, Since: epoch, Until: epoch}, []string{"Flag/f v1"}},
	} {
		for _, c.query.OldestFirst = range []bool{true, false} {
			for c.query.Limit = 1; c.query.Limit <= 3; c.query.Limit++ {
				got := f.names(f.allPages(c.query))
				if !c.query.OldestFirst {
					slices.Reverse(got)
				}
				require.Equal(t, c.want, got, "%s: %+v", name, c.query)
			}
		}
	}

	first, err := f.Versions(t.Context(), version("Flag", "f", 1), version("Task", "t", 1))
	require.NoError(t, err)
	ends, err := repository.Ends(t.Context(), f.store, first)
	require.NoError(t, err)
	require.ElementsMatch(t, []time.Time{epoch.Add(time.Second), {}}, ends)
}

func (f *fixture) allPages(q repository.HistoryQuery) (all []repository.Version, err error) {
	for len(all) < 100 {
		page, err := f.History(f.t.Context(), q)
		if len(page) == 0 {
			return all, err
		}
		all = append(all, page...)
		q.After = page[len(page)-1].Cursor()
	}
	return nil, errors.New("the pages do not end")
}

func testCopy(factory Factory) func(*testing.T, *fixture) {
	return func(t *testing.T, to *fixture) {
		from := newFixture(t, factory)
		for i := range 150 {
			from.mustWrite(fmt.Sprint("r", i%3), change("List", fmt.Sprint("l", i%3)))
		}

		ctx, interrupt := context.WithCancel(t.Context())
		copied := 0
		require.Error(t, repository.Copy(ctx, to.store, from.store, func(n int) { copied += n; interrupt() }))
		require.Less(t, copied, 150)
		for range 2 {
			require.NoError(t, repository.Copy(t.Context(), to.store, from.store, func(n int) { copied += n }))
			require.Equal(t, 150, copied)
		}
		all := repository.HistoryQuery{Types: []string{"List"}, Limit: 1000}
		want, err := from.History(t.Context(), all)
		require.NoError(t, err)
		got, err := to.History(t.Context(), all)
		require.NoError(t, err)
		require.Equal(t, want, got)

		to.mustWrite("r1", change("Flag", "only-here"))
		require.ErrorContains(t, repository.Copy(t.Context(), to.store, from.store, func(int) {}), "different history of the record r1")
	}
}
