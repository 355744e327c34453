package main

import (
	"math"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTheMemoryLimit(t *testing.T) {
	const mib = 1 << 20
	idle := memoryUse{live: 4 * mib, overhead: 6 * mib}
	crowded := memoryUse{live: 100 * mib, stacks: 20 * mib, overhead: 90 * mib}
	require.EqualValues(t, smallHeap, idle.limit(math.MaxInt64))
	require.EqualValues(t, 310*mib, crowded.limit(math.MaxInt64))
	require.EqualValues(t, 250*mib, crowded.limit(250*mib), "a container's limit comes first")
	require.EqualValues(t, 40*mib, idle.limit(40*mib))
}

func TestTheOperatorsSettingStands(t *testing.T) {
	t.Setenv("GOMEMLIMIT", "1GiB")
	before := debug.SetMemoryLimit(-1)
	require.False(t, easeCollector(before/2))
	require.Equal(t, before, debug.SetMemoryLimit(-1))
}

func TestTheLimitFollowsTheLiveHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	followLiveHeap()
	limit := func() int64 {
		runtime.GC()
		return debug.SetMemoryLimit(-1)
	}

	held := make([]byte, 2*smallHeap)
	require.Eventually(t, func() bool { return limit() >= min(4*smallHeap, containerCeiling()) }, time.Minute, 10*time.Millisecond)
	runtime.KeepAlive(held)
	require.Eventually(t, func() bool { return limit() == smallHeap }, time.Minute, 10*time.Millisecond)
}
