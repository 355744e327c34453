// Package faults runs the harness while servers are killed, connections are cut
// and the disk fills. It also checks that the embedded store syncs a commit before
// it answers. The runs are short unless -long is given.
package faults
