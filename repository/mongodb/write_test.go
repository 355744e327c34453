package mongodb

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/event"

	"raflag/integration/mongotest"
	"raflag/repository"
	"raflag/schemas"
)

func TestAGroupOfNewAndChangedResources(t *testing.T) {
	const added = 8
	var trips []string
	s, err := Open(t.Context(), mongotest.URI(t), Options{Monitor: &event.CommandMonitor{
		Started: func(_ context.Context, e *event.CommandStartedEvent) { trips = append(trips, e.CommandName) },
	}})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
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
	require.NoError(t, write("a", 2, added, list("a", 2)))
	require.Equal(t, []string{"insert", "update", "commitTransaction"}, trips)
	require.ErrorIs(t, write("b", 2, added, list("b", 2)), repository.ErrIDTaken)
	require.ErrorIs(t, write("a", 3, added, list("a", 2)), repository.ErrConflict)

	current, err := s.MembersOf(t.Context(), []string{"a", "b"}, "", repository.ManyBytes)
	require.NoError(t, err)
	require.Len(t, current, added+2)
}
