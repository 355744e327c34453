// Package partitions runs the harness on three MongoDB members and two servers,
// each on a host of its own, while the network between them is cut, processes are
// frozen and clocks are wrong. docs/guides/testing.md gives the long runs.
package partitions
