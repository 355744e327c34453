package notify

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository"
)

func TestOneReadingServesAll(t *testing.T) {
	f := newFixture(t)
	all := []string{"a", "b", "c"}
	f.subscribe(all...)
	f.serve(f.State())
	f.serve(f.State())
	for _, id := range all {
		f.awaitStored(id, level)
	}
	follows := f.feed.follows.Load()
	for _, flag := range []string{"1", "2", "3"} {
		f.write("record", flag)
	}
	for _, id := range all {
		f.await(id, "3")
		require.Equal(t, []string{"1", "2", "3"}, f.heardBy(id), "one server delivers")
	}
	require.Equal(t, follows, f.feed.follows.Load())
}

func TestAStuckReceiverDelaysNobodyAndMissesNothing(t *testing.T) {
	f := newFixture(t)
	stuck := make(chan struct{})
	free := sync.OnceFunc(func() { close(stuck) })
	defer free()
	f.answerWith("stuck", func() int { <-stuck; return http.StatusOK })
	f.subscribe("stuck", "quick")
	f.serve(f.State())

	const records = 3
	var written [records][]string
	for n := range queueSize + 50 {
		flag := fmt.Sprintf("%d-%d", n%records, n)
		f.write(flag[:1], flag)
		written[n%records] = append(written[n%records], flag)
	}
	for _, id := range []string{"quick", "stuck"} {
		for _, flags := range written {
			f.await(id, flags[len(flags)-1])
			heard := slices.DeleteFunc(f.heardBy(id), func(flag string) bool { return !strings.HasPrefix(flag, flags[0][:1]) })
			require.Equal(t, flags, slices.Compact(heard))
		}
		free()
	}
	f.awaitStored("stuck", level)
}

func TestAQueueIsBounded(t *testing.T) {
	s := &subscriber{working: true, stored: &Subscription{Criteria: Criteria{Types: []string{"Flag"}, Live: true}}}
	d := &delivery{byPatient: map[string][]*subscriber{"": {s}}}
	events := make([]repository.Event, 3*queueSize)
	for i := range events {
		e := &events[i]
		e.Type, e.Status, e.Hash, e.After.Place = "Flag", "active", fmt.Sprint(i), fmt.Sprintf("%04d", i)
	}
	d.dispatch(events, events[len(events)-1].After, nil)
	require.Len(t, s.queue, queueSize)
	require.True(t, s.behind)
	require.Equal(t, events[queueSize-1].After, s.at)
}

func TestAnotherServerTakesOver(t *testing.T) {
	f := newFixture(t)
	f.subscribe("down", "up")
	f.answerWith("down", func() int { return http.StatusBadGateway })
	first := &mortalState{State: f.State()}
	stop := f.serve(first)
	f.write("a", "before")
	f.await("up", "before")
	f.awaitStored("down", func(p Progress) bool { return p.Error == "the endpoint answered 502" })

	f.serve(f.State())
	first.dead.Store(true)
	stop()
	f.write("a", "after")
	f.await("up", "after")
	f.answerWith("down", nil)
	f.await("down", "after")
	require.Equal(t, []string{"before", "after"}, f.heardBy("down"))
	f.awaitStored("down", level)
}

func TestAServerThatCannotRenewStandsDown(t *testing.T) {
	f := newFixture(t)
	f.subscribe("a")
	cutOff := &mortalState{State: f.State()}
	f.serve(cutOff)
	f.awaitStored("a", level)
	cutOff.dead.Store(true)
	held, err := f.State().Get(t.Context(), leaseKey)
	require.NoError(t, err)

	f.serve(f.State())
	require.Eventually(t, func() bool {
		now, err := f.State().Get(t.Context(), leaseKey)
		return err == nil && string(now.Value) != string(held.Value)
	}, patience, time.Millisecond)
	for _, flag := range []string{"1", "2"} {
		f.write("a", flag)
		f.await("a", flag)
	}
	require.Equal(t, []string{"1", "2"}, f.heardBy("a"))
}

func TestTheHistoryClosesAGap(t *testing.T) {
	f := newFixture(t)
	f.subscribe("a")
	stop := f.serve(f.State())
	f.awaitStored("a", level)
	stop()

	var missed []string
	for n := range queueSize + 5 {
		missed = append(missed, fmt.Sprint(n))
		f.write("record", missed[n])
	}
	now, err := f.feed.Now(t.Context())
	require.NoError(t, err)
	f.feed.oldest.Store(&now)

	f.serve(f.State())
	f.await("a", missed[len(missed)-1])
	f.awaitStored("a", level)
	f.write("record", "new")
	f.await("a", "new")
	require.Equal(t, append(missed, "new"), f.heardBy("a"))
}

func TestTheLimit(t *testing.T) {
	f := newFixture(t)
	for n := range MaxSubscriptions - 1 {
		require.NoError(t, f.register.put(t.Context(), f.subscription(fmt.Sprint(n))))
	}
	f.subscribe("last")
	require.ErrorIs(t, f.register.Add(t.Context(), f.subscription("over"), MaxSubscriptions), ErrFull)
	all, err := f.register.All(t.Context())
	require.NoError(t, err)
	require.Len(t, all, MaxSubscriptions)
}

func TestCopyAgain(t *testing.T) {
	from, to := newFixture(t), newFixture(t)
	from.subscribe("kept", "deleted", "revised")
	to.subscribe("native")
	_, err := Copy(t.Context(), to.State(), from.State())
	require.NoError(t, err)

	require.NoError(t, from.register.Delete(t.Context(), "deleted"))
	old, err := to.register.Get(t.Context(), "revised")
	require.NoError(t, err)
	revised := to.subscription("revised")
	require.NoError(t, to.register.Replace(t.Context(), old, revised))
	copied, err := Copy(t.Context(), to.State(), from.State())
	require.NoError(t, err)
	require.Equal(t, 2, copied)

	all, err := to.register.All(t.Context())
	require.NoError(t, err)
	endpoints := map[string]string{}
	for _, s := range all {
		endpoints[s.ID] = s.Channel.Endpoint
	}
	require.Equal(t, map[string]string{
		"kept": from.receiver.URL + "/kept", "native": to.receiver.URL + "/native", "revised": to.receiver.URL + "/revised",
	}, endpoints)
}
