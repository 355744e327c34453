package ahead_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/repository/internal/ahead"
)

// The bubble fails the test if any goroutine outlives the loop.
func TestMap(t *testing.T) {
	const never = -1
	broken := errors.New("broken")
	for name, c := range map[string]struct{ badPart, badWork, leaveAt, want int }{
		"to the end":        {never, never, never, 50},
		"a part fails":      {20, never, never, 20},
		"the work fails":    {never, 30, never, 30},
		"the reader leaves": {never, never, 10, 10},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				parts := func(yield func(int, error) bool) {
					for i := range 50 {
						if !yield(i, map[int]error{c.badPart: broken}[i]) {
							return
						}
					}
				}
				var started atomic.Int64
				work := func(_ context.Context, i int) (int, error) {
					started.Add(1)
					time.Sleep(rand.N(time.Second))
					return i, map[int]error{c.badWork: broken}[i]
				}
				var got int
				var failed bool
				for i, err := range ahead.Map(t.Context(), parts, work) {
					failed = err != nil
					if failed {
						continue
					}
					if i == c.leaveAt {
						break
					}
					require.Equal(t, got, i)
					got++
					synctest.Wait()
					require.LessOrEqual(t, int(started.Load()), got+2)
				}
				require.Equal(t, c.want, got)
				require.Equal(t, c.badPart != c.badWork, failed)
			})
		})
	}
}
