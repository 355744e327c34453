// Package integration tests the running service over HTTP, on both stores.
// docs/guides/testing.md says what the tests need.
package integration
