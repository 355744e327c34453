package integration_test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/program"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/repository/verify"
	"raflag/schemas"
	"raflag/schemas/nhs"
)

type element = *schemas.Element

const (
	gatewayBase = "/reasonable-adjustment-flag/FHIR/STU3"
	allScopes   = "user/*.read user/*.write system/*.read system/*.write"
)

var (
	formats = []schemas.Format{schemas.JSON, schemas.XML}
	scratch string
	build   = sync.OnceValues(func() (program.Binary, error) { return program.Build(scratch) })
)

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "raflag"); err == nil {
		m.Run()
		err = errors.Join(mongotest.Stop(), os.RemoveAll(scratch))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func binary(t *testing.T) program.Binary {
	t.Helper()
	b, err := build()
	require.NoError(t, err)
	return b
}

var patients atomic.Int64

// newPatient returns an NHS number that no other test has.
func newPatient() nhs.Number { return nhs.SyntheticNumber(100 + int(patients.Add(1))) }

// A service is a server in this process.
type service struct {
	*raflagtest.Server
	storage   server.Storage
	accessLog string // its path
	// damaged is set by a test that spoils the store on purpose.
	damaged bool
}

// start runs a server, and verifies its store when the test ends.
func start(t *testing.T, options ...raflagtest.Option) *service {
	t.Helper()
	s := &service{}
	s.Server = raflagtest.Start(t, append(options, func(c *server.Config) {
		c.AuditLog = cmp.Or(c.AuditLog, filepath.Join(c.Data, "access.log"))
		s.storage, s.accessLog = c.Storage, c.AuditLog
	})...)
	t.Cleanup(func() {
		if s.damaged {
			return
		}
		store, err := s.storage.Open(context.Background(), true)
		require.NoError(t, err)
		_, err = verify.Run(context.Background(), store, verify.Options{Audit: server.Audit, Report: func(p verify.Problem) { t.Error(p) }})
		require.NoError(t, errors.Join(err, store.Close()))
	})
	return s
}

func startOnMongo(t *testing.T, options ...raflagtest.Option) *service {
	t.Helper()
	return start(t, append(options, raflagtest.WithMongo(mongotest.URI(t)))...)
}

// onBothStores runs a test on the embedded store and on MongoDB.
func onBothStores(t *testing.T, test func(*testing.T, *service), options ...raflagtest.Option) {
	t.Helper()
	t.Run("embedded", func(t *testing.T) { test(t, start(t, options...)) })
	t.Run("mongodb", func(t *testing.T) { test(t, startOnMongo(t, options...)) })
}

// client returns a client of the API at a base path, with a user's scopes or
// else the given ones.
func (s *service) client(t *testing.T, base string, scopes ...string) fhir.Client {
	t.Helper()
	return fhir.Client{TB: t, Base: s.URL + base}.WithToken(s.Token(scopes...))
}

// A logLine is a line of the access log.
type logLine struct {
	User, System, Method, Path, Refusal string
	Status                              int
	Patients, Records, Resources        []string
}

// logged returns the lines that the access log gains while requests are sent.
func (s *service) logged(t *testing.T, send func()) (lines []logLine) {
	t.Helper()
	before, err := os.ReadFile(s.accessLog)
	require.NoError(t, err)
	send()
	after, err := os.ReadFile(s.accessLog)
	require.NoError(t, err)
	for text := range bytes.Lines(after[len(before):]) {
		var line logLine
		require.NoError(t, json.Unmarshal(text, &line))
		lines = append(lines, line)
	}
	require.NotEmpty(t, lines)
	return lines
}

// numbers returns patients as the access log lists them.
func numbers(patients ...nhs.Number) (sorted []string) {
	for _, patient := range patients {
		sorted = append(sorted, string(patient))
	}
	slices.Sort(sorted)
	return sorted
}

// under returns the client of an API, given one with the server's address.
func under(root fhir.Client, base string) fhir.Client {
	root.Base += base
	return root
}

// flags returns the command line's flags for the service's store.
func (s *service) flags(args ...string) []string {
	return append(args, "--data", s.storage.Data, "--mongo-uri="+s.storage.MongoURI)
}

// A pair is two server processes on one MongoDB.
type pair struct {
	servers [2]*program.Server
	token   string
}

func startPair(t *testing.T) pair {
	t.Helper()
	b, data, uri := binary(t), t.TempDir(), mongotest.URI(t)
	p := pair{token: b.Run(t, "token", "--data", data, "--scope", allScopes)}
	for i := range p.servers {
		p.servers[i] = b.Serve(t, "--data", data, "--mongo-uri", uri)
	}
	t.Cleanup(func() { b.Run(t, "verify", "--mongo-uri", uri) })
	return p
}

// client returns a client of the server whose turn is the nth.
func (p pair) client(t *testing.T, n int, base string) fhir.Client {
	t.Helper()
	return fhir.Client{TB: t, Base: p.servers[n%2].URL + base}.WithToken(p.token)
}

// race sends n requests at once, and counts their statuses.
func race(t *testing.T, n int, send func(i int) (*fhir.Reply, error)) map[int]int {
	t.Helper()
	var (
		group    errgroup.Group
		mu       sync.Mutex
		statuses = map[int]int{}
		gun      = make(chan struct{})
	)
	for i := range n {
		group.Go(func() error {
			<-gun
			reply, err := send(i)
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				statuses[reply.Status]++
			}
			return err
		})
	}
	close(gun)
	require.NoError(t, group.Wait())
	return statuses
}

// edited returns a changed copy of a resource.
func edited(resource element, edit func(element)) element {
	resource = resource.Clone()
	edit(resource)
	return resource
}

func asJSON(resource element) string { return string(resource.AppendJSON(nil)) }

func version(resource element) string { return resource.Text("meta.versionId") }
