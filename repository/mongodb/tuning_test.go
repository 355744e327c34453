package mongodb

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/event"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/schemas"
)

func TestASlowTripMeansFar(t *testing.T) {
	slow := &event.CommandMonitor{Started: func(context.Context, *event.CommandStartedEvent) { time.Sleep(farTrip) }}
	s, err := Open(t.Context(), mongotest.URI(t), Options{Monitor: slow})
	require.NoError(t, err)
	require.NoError(t, s.Close())
	require.Equal(t, far, s.tuning)
	require.Equal(t, far.commitPace, s.Grouping().Pace)
}

func TestEitherTuningStoresTheSame(t *testing.T) {
	for name, c := range map[string]struct {
		tuning
		trips []string
	}{
		"near": {near, []string{"insert", "insert", "update", "commitTransaction"}},
		"far":  {far, []string{"insert", "update", "commitTransaction"}},
	} {
		t.Run(name, func(t *testing.T) {
			var trips []string
			s, err := Open(t.Context(), mongotest.URI(t), Options{Monitor: &event.CommandMonitor{
				Started: func(_ context.Context, e *event.CommandStartedEvent) { trips = append(trips, e.CommandName) },
			}})
			require.NoError(t, err)
			t.Cleanup(func() { require.NoError(t, s.Close()) })
			s.tuning = c.tuning
			write := func(record string, commit, flags int, more ...repository.Version) error {
				for n := range flags {
					more = append(more, repository.Version{Ref: schemas.Ref{Type: "Flag", ID: fmt.Sprint(commit, "-", n)}, Number: 1})
				}
				for i := range more {
					more[i].Position = repository.Position{Record: record, Commit: int64(commit), Place: i}
					more[i].Resource = []byte("{}")
				}
				return s.Write(t.Context(), []repository.Commit{more})
			}
			list := func(id string, number int) repository.Version {
				return repository.Version{Ref: schemas.Ref{Type: "List", ID: id}, Number: number}
			}
			require.NoError(t, write("a", 1, 0, list("a", 1)))
			require.NoError(t, write("b", 1, 0, list("b", 1)))

			trips = nil
			require.NoError(t, write("a", 2, near.worthATrip, list("a", 2)))
			require.Equal(t, c.trips, trips)
			require.ErrorIs(t, write("b", 2, near.worthATrip, list("b", 2)), repository.ErrIDTaken)
			require.ErrorIs(t, write("a", 3, near.worthATrip, list("a", 2)), repository.ErrConflict)

			current, err := s.MembersOf(t.Context(), []string{"a", "b"}, "", repository.ManyBytes)
			require.NoError(t, err)
			require.Len(t, current, near.worthATrip+2)
		})
	}
}
