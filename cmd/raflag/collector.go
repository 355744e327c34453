package main

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// smallHeap is the limit, in bytes, for work whose live heap is a few megabytes.
const smallHeap = 64 << 20

// containerShare is how much of a container's memory Go may use. The rest is for
// the program's code and SQLite's caches, which Go does not count.
const containerShare = 0.8

// easeCollector trades memory for speed, up to a limit in bytes. By default Go
// collects whenever the heap has doubled, which for a small heap is nearly all
// the time. It reports false, and does nothing, if the operator has set the
// collector already.
func easeCollector(limit int64) bool {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return false
	}
	debug.SetGCPercent(400)
	debug.SetMemoryLimit(min(limit, containerCeiling()))
	return true
}

// followLiveHeap is easeCollector for a server, whose live heap grows with its
// connections and Subscriptions. Under a fixed limit the collector would never
// rest once the live heap came near it. So the limit is set again after each
// collection.
func followLiveHeap() {
	if !easeCollector(smallHeap) {
		return
	}
	ceiling, current := containerCeiling(), debug.SetMemoryLimit(-1)
	afterEachCollection(func() {
		limit := readMemory().limit(ceiling)
		if limit != current { // setting it pauses the program for a moment
			debug.SetMemoryLimit(limit)
			current = limit
		}
	})
}

// containerCeiling returns the most that Go may use here, in bytes.
func containerCeiling() int64 {
	allowed, err := memlimit.FromCgroup()
	if err != nil { // there is no container, or it has no limit
		return math.MaxInt64
	}
	return int64(float64(allowed) * containerShare)
}

// memoryUse is in bytes.
type memoryUse struct {
	live     int64 // the objects that the last collection found in use
	stacks   int64 // what it scanned of goroutines' stacks
	overhead int64 // all that Go holds besides objects and free space
}

// limit leaves room for as much garbage as a collection has to scan, as Go's
// default does. So the collector's share of the CPU does not grow with the heap.
func (m memoryUse) limit(ceiling int64) int64 {
	room := m.live + m.stacks
	return min(max(smallHeap, m.overhead+m.live+room), ceiling)
}

func readMemory() memoryUse {
	read := func(name string) int64 {
		sample := []metrics.Sample{{Name: name}}
		metrics.Read(sample)
		return int64(sample[0].Value.Uint64()) //nolint:gosec // no memory is that large
	}
	use := memoryUse{live: read("/gc/heap/live:bytes"), stacks: read("/gc/scan/stack:bytes")}
	for _, class := range []string{"heap/stacks", "heap/unused", "metadata/mspan/inuse", "metadata/other", "profiling/buckets", "other"} {
		use.overhead += read("/memory/classes/" + class + ":bytes")
	}
	return use
}

// afterEachCollection calls step for the life of the process. It drops an object
// for the collector to find, and drops another each time that one is found.
func afterEachCollection(step func()) {
	runtime.AddCleanup(new(*byte), func(struct{}) {
		step()
		afterEachCollection(step)
	}, struct{}{})
}
