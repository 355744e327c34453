package storetest

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/repository"
)

// A gated store holds its first write, so that commits gather behind it.
type gated struct {
	repository.Store
	entered, open chan struct{}
	// before, if set, runs ahead of the first group of several.
	before func()
	sizes  []int
}

func (g *gated) Grouping() repository.Grouping { return repository.Grouping{Writers: 1, Members: 64} }

func (g *gated) Write(ctx context.Context, group []repository.Commit) error {
	g.sizes = append(g.sizes, len(group))
	if len(g.sizes) == 1 {
		close(g.entered)
		<-g.open
	}
	if len(group) > 1 && g.before != nil {
		g.before()
		g.before = nil
	}
	return g.Store.Write(ctx, group)
}

const members = 8

// writeTogether writes a Flag to each of the records r0 to r7 in one group, and
// returns how often each was decided.
func writeTogether(ctx context.Context, t *testing.T, f *fixture, g *gated) []int {
	t.Helper()
	g.Store = f.open()
	g.entered = make(chan struct{})
	g.open = make(chan struct{})
	r := f.over(g, at(epoch))
	var writers errgroup.Group
	writers.Go(func() error { return write(t.Context(), r, "ahead", change("Flag", "ahead")) })
	<-g.entered

	decided := make([]int, members)
	var waiting sync.WaitGroup
	waiting.Add(members)
	for i := range members {
		own := t.Context()
		if i == 0 {
			own = ctx
		}
		writers.Go(func() error {
			_, err := r.Update(own, repository.Update{Record: fmt.Sprint("r", i)}, func([]repository.Version, time.Time) ([]repository.Change, error) {
				decided[i]++
				if decided[i] == 1 {
					defer waiting.Done()
				}
				return []repository.Change{change("Flag", fmt.Sprint("f", i))}, nil
			})
			return err
		})
	}
	waiting.Wait()
	time.Sleep(500 * time.Millisecond) // from deciding to waiting is a few microseconds' work
	close(g.open)
	require.NoError(t, writers.Wait())
	return decided
}

func testGrouping(t *testing.T, f *fixture) {
	// One member's request is cancelled once it is in the group.
	ctx, cancel := context.WithCancel(t.Context())
	g := &gated{before: cancel}
	writeTogether(ctx, t, f, g)
	require.Equal(t, []int{1, members}, g.sizes, "the first must not wait, and the rest must share")
	for i := range members {
		require.Len(t, f.chain(fmt.Sprint("r", i)), 1)
	}
}

func testLoserInGroup(t *testing.T, f *fixture) {
	var rivalErr error
	g := &gated{before: func() { rivalErr = write(t.Context(), f.Repository, "r5", change("Consent", "rival")) }}
	decided := writeTogether(t.Context(), t, f, g)
	require.NoError(t, rivalErr)
	require.Equal(t, []int{1, 1, 1, 1, 1, 2, 1, 1}, decided, "only the loser starts again")
	require.Equal(t, []string{"Consent/rival v1", "Flag/f5 v1"}, f.chain("r5"))
	require.Equal(t, []string{"Flag/f4 v1"}, f.chain("r4"))
}

// A stalled store holds each reader of Flags that comes by MembersOf.
type stalled struct {
	repository.Store
	entered, open chan struct{}
}

func (s stalled) MembersOf(ctx context.Context, records []string, resourceType string, _ int) ([]repository.Version, error) {
	if resourceType == "Flag" {
		s.entered <- struct{}{}
		<-s.open
	}
	return s.Members(ctx, records[0], resourceType)
}

func testLargeRecord(t *testing.T, f *fixture) {
	large := change("Flag", "large")
	large.Resource.Set("code.text", strings.Repeat("x", 1<<20))
	f.mustWrite("large", large)
	f.mustWrite("small", change("Flag", "small"))
	const crowd = 4
	s := stalled{f.open(), make(chan struct{}, crowd), make(chan struct{})}
	r := f.over(s, at(epoch))
	require.Len(t, f.names(r.Members(t.Context(), "large", "Flag")), 1)

	var readers errgroup.Group
	for range crowd {
		readers.Go(func() error {
			_, err := r.Members(t.Context(), "large", "Flag")
			return err
		})
	}
	<-s.entered
	require.Equal(t, []string{"Flag/small v1"}, f.names(r.Members(t.Context(), "small", "Flag")))
	require.NoError(t, write(t.Context(), r, "large", change("Flag", "large")), "a writer waits for no reader")
	require.Empty(t, s.entered, "its readers go one at a time")
	close(s.open)
	require.NoError(t, readers.Wait())
	require.Len(t, s.entered, crowd-1)
}
