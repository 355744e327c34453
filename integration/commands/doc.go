// Package commands tests the commands that operators run, upgrades from each
// release, and the examples in the manual.
package commands
