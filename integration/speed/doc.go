// Package speed benchmarks the real server over HTTP, with each baseline in the
// same run. Each row has its target. docs/reference/performance.md gives the command
// and the method.
//
// To measure something new, call add from an init function, as reads_test.go does.
package speed
