package notify

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/internal/moves"
	"raflag/internal/records"
	"raflag/rules"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
	"raflag/schemas/synthetic"
)

// The move has been undone by the time that anything is delivered. The subscriber
// must still hear of just what was written while it stood.
func TestOneWhoIsBehindFollowsAMove(t *testing.T) {
	for _, through := range []string{"feed", "history"} {
		t.Run(through, func(t *testing.T) {
			f := newFixture(t)
			move := adjustments.Move{From: "9990000018", To: "9990000026"}
			s := f.subscription("a")
			s.Criteria.Patients = []string{string(move.From)}
			require.NoError(t, f.register.Add(t.Context(), s, MaxSubscriptions))
			stop := f.serve(f.State())
			f.awaitStored("a", level)
			stop()

			w := records.Writer{Repository: f.Repository, Actor: rules.Actor{User: "u", Organisation: "o"}}
			write := func(patient nhs.Number) string {
				// Moves are told from writes by their times, which are in milliseconds.
				time.Sleep(2 * time.Millisecond)
				defer time.Sleep(2 * time.Millisecond)
				plan, err := adjustments.Create("Flag", synthetic.Flag(patient, synthetic.EasyRead, ""))
				require.NoError(t, err)
				it, err := w.Commit(t.Context(), plan)
				require.NoError(t, err)
				return it.ID
			}
			write(move.To)
			_, _, err := moves.New(w).Move(t.Context(), move)
			require.NoError(t, err)
			whileMoved := write(move.To)
			_, _, err = moves.New(w).Undo(t.Context(), move)
			require.NoError(t, err)
			write(move.To)
			last := write(move.From)
			if through == "history" {
				now, err := f.feed.Now(t.Context())
				require.NoError(t, err)
				f.feed.oldest.Store(&now)
			}

			f.serve(f.State())
			f.await("a", whileMoved)
			f.await("a", last)
			f.awaitStored("a", level)
			require.ElementsMatch(t, []string{whileMoved, last}, f.heardBy("a"))
		})
	}
}
