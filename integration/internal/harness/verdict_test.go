package harness

import (
	"slices"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"

	"raflag/repository"
)

func TestCommitsAreCountedAgainstAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		status, commits int
		want            []string
	}{
		"acknowledged and made":       {201, 1, nil},
		"acknowledged and lost":       {201, 0, []string{"r: -1 commits"}},
		"acknowledged and made twice": {201, 2, []string{"r: +1 commits"}},
		"refused and made":            {409, 1, []string{"r: +1 commits"}},
		"unanswered and not made":     {0, 0, nil},
		"unanswered and made":         {0, 1, nil},
		"unanswered and made twice":   {0, 2, []string{"r: +1 commits"}},
	} {
		history := []porcupine.Operation{{Input: request{verb: create, id: "r"}, Output: response{status: c.status}}}
		stored := slices.Repeat([]repository.Version{{Request: repository.Request{ID: "r"}}}, c.commits)
		require.Equal(t, c.want, miscounted(history, stored), name)
	}
}

func TestAnUnansweredRequestHidesOnlyItsOwnPatient(t *testing.T) {
	history := []porcupine.Operation{
		{Input: request{verb: create, patient: "a"}, Output: response{}, Call: 1, Return: 2},
		{Input: request{verb: create, patient: "b"}, Output: response{status: 201, created: "c"}, Call: 1, Return: 2},
	}
	require.Equal(t, porcupine.Ok, linearizable(history))
	staleRead := porcupine.Operation{Input: request{verb: read, patient: "b"}, Output: response{status: 200}, Call: 3, Return: 4}
	require.Equal(t, porcupine.Illegal, linearizable(append(history, staleRead)))
}
