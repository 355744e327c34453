package main

import (
	"os"
	"runtime/debug"
)

// smallHeap is the limit, in bytes, for work whose live heap is a few megabytes.
const smallHeap = 64 << 20

// easeCollector trades memory for speed, up to a limit in bytes, unless the
// operator has chosen. With a small live heap, Go's collector hardly stops.
func easeCollector(limit int64) {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetGCPercent(400)
		debug.SetMemoryLimit(limit)
	}
}
