// Package speed benchmarks the real server over HTTP, with each baseline in the
// same run. docs/reference/performance.md gives the command, the method and the figures.
//
// To measure something new, call add from an init function, as reads_test.go does.
package speed
