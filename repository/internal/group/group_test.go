package group_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"raflag/repository/internal/group"
)

// Work is named by the millisecond in which it arrives, on a simulated clock.
func TestPace(t *testing.T) {
	for name, c := range map[string]struct {
		trip     time.Duration
		arrivals []int
		want     map[int64][]int // the groups, by when they left
	}{
		"an idle queue holds nothing back":       {1, []int{0, 2, 4}, map[int64][]int{0: {0}, 2: {2}, 4: {4}}},
		"near, a group waits for the one before": {5, []int{0, 1, 2}, map[int64][]int{0: {0}, 5: {1, 2}}},
		"far, it waits only for the pace":        {50, []int{0, 1, 2, 25}, map[int64][]int{0: {0}, 10: {1, 2}, 25: {25}}},
		"no more overlap than there are workers": {50, []int{0, 11, 22, 33}, map[int64][]int{0: {0}, 11: {11}, 22: {22}, 50: {33}}},
		"a backlog does not wait for the pace":   {50, []int{0, 1, 2, 3, 4}, map[int64][]int{0: {0}, 10: {1, 2, 3, 4}}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var (
					mu    sync.Mutex
					left  = map[int64][]int{}
					began = time.Now()
				)
				q := group.Start(group.Config[int]{
					Workers: 3, Pace: 10 * time.Millisecond,
					Full: func(members []int) bool { return len(members) == 3 },
					Run: func(members []int) error {
						mu.Lock()
						at := time.Since(began).Milliseconds()
						left[at] = append(left[at], members...)
						mu.Unlock()
						time.Sleep(c.trip * time.Millisecond)
						return nil
					},
				})
				var callers sync.WaitGroup
				for _, at := range c.arrivals {
					callers.Go(func() {
						time.Sleep(time.Duration(at) * time.Millisecond)
						if result, err := q.Join(context.Background(), at); assert.NoError(t, err) {
							assert.NoError(t, <-result)
						}
					})
				}
				callers.Wait()
				q.Stop()
				require.Len(t, left, len(c.want))
				for at, members := range c.want {
					require.ElementsMatch(t, members, left[at], "at %d ms", at)
				}
			})
		})
	}
}
