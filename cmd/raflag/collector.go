package main

import (
	"os"
	"runtime/debug"
)

// easeCollector trades memory for speed, up to a limit in bytes, unless the
// operator has chosen. With a small live heap, Go's collector hardly stops.
func easeCollector(percent int, limit int64) {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetGCPercent(percent)
		debug.SetMemoryLimit(limit)
	}
}
