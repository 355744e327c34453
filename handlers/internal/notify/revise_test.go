package notify

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/caller"
	"raflag/repository"
	"raflag/schemas"
)

// revise changes a subscription as its owner would.
func (f *fixture) revise(id string, change func(*Subscription)) {
	f.Helper()
	for {
		old, err := f.register.Get(f.Context(), id)
		require.NoError(f, err)
		next := *old
		next.Version = old.Version + 1
		next.Updated = time.Now()
		change(&next)
		if err = f.register.Replace(f.Context(), old, &next); err == nil {
			return
		}
		require.ErrorIs(f, err, repository.ErrConflict)
	}
}

// writeFor commits a Flag of a patient.
func (f *fixture) writeFor(patient, flag string) {
	f.Helper()
	_, err := f.Update(f.Context(), repository.Update{Record: patient}, func([]repository.Version, time.Time) ([]repository.Change, error) {
		resource := schemas.New("Flag").Set("id", flag).Set("status", "active")
		return []repository.Change{{Resource: resource, Index: repository.Index{Patient: patient}}}, nil
	})
	require.NoError(f, err)
}

func TestNewCriteriaApplyToWhatWasHeldBack(t *testing.T) {
	f := newFixture(t)
	f.subscribe("down", "witness")
	f.answerWith("down", func() int { return http.StatusBadGateway })
	f.serve(f.State())
	f.awaitStored("down", level)
	f.writeFor("9990000026", "another's")
	f.writeFor("9990000018", "held")
	f.writeFor("9990000034", "third")
	f.await("witness", "third")

	f.revise("down", func(s *Subscription) {
		s.Criteria.Text, s.Criteria.Patients = "Flag?patient=9990000018", []string{"9990000018"}
		s.Channel.Endpoint = f.receiver.URL + "/up"
	})
	f.await("up", "held")
	f.writeFor("9990000018", "later")
	f.await("up", "later")
	f.awaitStored("down", level)
	require.Equal(t, []string{"held", "later"}, f.heardBy("up"))
}

func TestAReceiverIsLeftAloneForAsLongAsItAsks(t *testing.T) {
	f := newFixture(t)
	var busy, broken atomic.Int32
	f.answerWith("busy", func() int { busy.Add(1); return http.StatusTooManyRequests })
	f.answerWith("broken", func() int { broken.Add(1); return http.StatusBadGateway })
	f.subscribe("busy", "broken")
	f.serve(f.State())
	f.write("a", "1")
	f.awaitStored("busy", func(p Progress) bool { return p.Error != "" })
	since := broken.Load()
	require.Eventually(t, func() bool { return broken.Load() > since+5 }, patience, time.Millisecond)
	require.EqualValues(t, 1, busy.Load())

	f.answerWith("busy", nil)
	f.revise("busy", func(*Subscription) {}) // its owner can end the pause
	f.await("busy", "1")
}

func TestRetryAfter(t *testing.T) {
	now := time.Date(2026, 3, 2, 9, 30, 0, 0, time.UTC)
	in := func(d time.Duration) string { return now.Add(d).Format(http.TimeFormat) }
	for value, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-5": 0, "20": 20 * time.Second, "301": 5 * time.Minute, "99999999999999999999999": 5 * time.Minute,
		in(time.Minute): time.Minute, in(-time.Minute): 0, in(time.Hour): 5 * time.Minute,
	} {
		require.Equal(t, want, retryAfter(http.Header{"Retry-After": {value}}, now), value)
	}
	slowClock := http.Header{"Date": {in(-time.Hour)}, "Retry-After": {in(time.Minute - time.Hour)}}
	require.Equal(t, time.Minute, retryAfter(slowClock, now))
}

func TestEachOwnerHasAShare(t *testing.T) {
	f := newFixture(t)
	add := func(id string, owner caller.ID, share int) error {
		s := f.subscription(id)
		s.Owner = owner
		return f.register.Add(t.Context(), s, share)
	}
	require.NoError(t, add("1", caller.ID{Client: "ward", User: "a"}, 2))
	require.NoError(t, add("2", caller.ID{Client: "ward", User: "b"}, 2))
	require.ErrorIs(t, add("3", caller.ID{Client: "ward", User: "c"}, 2), ErrShareUsed)
	require.NoError(t, add("4", caller.ID{Client: "clinic"}, 2))
	require.NoError(t, add("3", caller.ID{Client: "ward"}, 3))
}
