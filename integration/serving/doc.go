// Package serving tests the server around the APIs: HTTP, tokens, sign-in, signals
// and the sandbox.
package serving
