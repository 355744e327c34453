// Package integration holds the checks of the repository as a whole. The
// packages below it test the running program, one subject each.
// docs/guides/testing.md says what they need.
package integration
