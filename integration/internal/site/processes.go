package site

import (
	"testing"

	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/mongotest"
)

// A Pair is two server processes on one MongoDB.
type Pair struct {
	Servers [2]*program.Server
	Token   string
}

// StartPair runs two servers, and verifies their store when the test ends.
func StartPair(t *testing.T) Pair {
	t.Helper()
	b, data, uri := program.Current(t), t.TempDir(), mongotest.URI(t)
	p := Pair{Token: b.Run(t, "token", "--data", data, "--scope", AllScopes)}
	for i := range p.Servers {
		p.Servers[i] = b.Serve(t, "--data", data, "--mongo-uri", uri)
	}
	t.Cleanup(func() { b.Run(t, "verify", "--mongo-uri", uri) })
	return p
}

// Client returns a client of the server whose turn is the nth.
func (p Pair) Client(t *testing.T, n int, base string) fhir.Client {
	t.Helper()
	return fhir.Client{TB: t, Base: p.Servers[n%2].URL + base}.WithToken(p.Token)
}

// StartSandboxProcess runs `raflag sandbox` with its temporary files in a folder.
func StartSandboxProcess(t *testing.T, temporary string, flags ...string) *program.Server {
	t.Helper()
	command := program.Current(t).Command(append([]string{"sandbox", "--listen", "127.0.0.1:0"}, flags...)...)
	command.Env = append(command.Env, "TMPDIR="+temporary)
	return program.Start(t, command)
}
