package limit_test

import (
	"context"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"raflag/handlers/internal/limit"
)

func TestTakeRefusesWhatIsNotFree(t *testing.T) {
	pool := limit.NewPool(3)
	var first, second limit.Shares
	require.NoError(t, first.Take(pool, 2))
	require.ErrorIs(t, second.Take(pool, 2), limit.ErrOverloaded)
	require.NoError(t, second.Take(pool, 1), "a refusal takes nothing")

	first.Release()
	first.Release() // must not give back more than was taken
	require.ErrorIs(t, first.Take(pool, 3), limit.ErrOverloaded)
	require.NoError(t, first.Take(pool, 2))
}

func TestReleaseGivesBackToEveryPool(t *testing.T) {
	a, b := limit.NewPool(2), limit.NewPool(1)
	var shares limit.Shares
	for range 2 {
		require.NoError(t, shares.Take(a, 1))
		require.NoError(t, shares.Take(b, 1))
		require.NoError(t, shares.Take(a, 1))
		shares.Release()
	}
}

func TestAwait(t *testing.T) {
	const never = time.Hour
	for name, c := range map[string]struct {
		freedAfter, clientLeavesAfter, waits time.Duration
		want                                 error
	}{
		"gets its turn":         {9 * time.Second, never, 9 * time.Second, nil},
		"gives up":              {never, never, 10 * time.Second, limit.ErrOverloaded},
		"ends with its request": {never, time.Second, time.Second, limit.ErrOverloaded},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				pool := limit.NewPool(1)
				var holder, waiter, later limit.Shares
				require.NoError(t, holder.Take(pool, 1))
				defer time.AfterFunc(c.freedAfter, holder.Release).Stop()
				ctx, cancel := context.WithTimeout(t.Context(), c.clientLeavesAfter)
				defer cancel()

				began := time.Now()
				require.Equal(t, c.want, waiter.Await(ctx, pool, 1))
				require.Equal(t, c.waits, time.Since(began))

				require.Error(t, later.Take(pool, 1))
				waiter.Release()
				require.Equal(t, c.want, later.Take(pool, 1), "only a wait that succeeded has something to give back")
			})
		})
	}
}

func TestMeter(t *testing.T) {
	const free, size = 16 << 10, 32 << 10
	read := func(shares *limit.Shares, pool *limit.Pool, n int) error {
		_, err := io.Copy(io.Discard, shares.Meter(iotest.OneByteReader(strings.NewReader(strings.Repeat("x", n))), pool))
		return err
	}
	pool := limit.NewPool(size)
	var large, small limit.Shares
	require.NoError(t, read(&large, pool, free+size))
	require.NoError(t, read(&small, pool, free), "a small body passes though the pool is empty")
	require.ErrorIs(t, read(&small, pool, free+1), limit.ErrOverloaded)

	large.Release()
	require.ErrorIs(t, read(&large, pool, free+size+1), limit.ErrOverloaded)
	large.Release()
	require.NoError(t, small.Take(pool, size), "a body that was refused part way gives all back")
}
