// Package site runs the servers that the integration tests talk to.
package site

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"log"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/cmd/raflag/server"
	"raflag/integration/internal/fhir"
	"raflag/integration/internal/hooks"
	"raflag/integration/internal/systems"
	"raflag/integration/mongotest"
	"raflag/integration/raflagtest"
	"raflag/internal/erase"
	"raflag/repository/sqlite"
	"raflag/repository/verify"
	"raflag/schemas/nhs"
)

// The base paths of two APIs.
const (
	GatewayBase = "/reasonable-adjustment-flag/FHIR/STU3"
	TwiinBase   = "/twiin/STU3"
)

// AllScopes lets a token use every route.
const AllScopes = "user/*.read user/*.write system/*.read system/*.write"

// Main runs a package's tests, and then stops the MongoDB that they shared.
func Main(m *testing.M) {
	m.Run()
	if err := mongotest.Stop(); err != nil {
		log.Fatal(err)
	}
}

// A Service is a server in this process.
type Service struct {
	*raflagtest.Server
	Storage   server.Storage
	AccessLog string // its path
	// Damaged is set by a test that spoils the store on purpose.
	Damaged bool
}

// Start runs a server, and verifies its store when the test ends.
func Start(t *testing.T, options ...raflagtest.Option) *Service {
	t.Helper()
	s := &Service{}
	s.Server = raflagtest.Start(t, append(options, func(c *server.Config) {
		c.AuditLog = cmp.Or(c.AuditLog, filepath.Join(c.Data, "access.log"))
		s.Storage, s.AccessLog = c.Storage, c.AuditLog
	})...)
	t.Cleanup(func() {
		if s.Damaged {
			return
		}
		store, err := s.Storage.Open(context.Background(), true)
		require.NoError(t, err)
		checks := verify.Options{Audit: server.Audit, Stubs: erase.Stubs{}, Report: func(p verify.Problem) { t.Error(p) }}
		_, err = verify.Run(context.Background(), store, checks)
		require.NoError(t, errors.Join(err, store.Close()))
	})
	return s
}

// StartOnMongo is [Start] on a new MongoDB database.
func StartOnMongo(t *testing.T, options ...raflagtest.Option) *Service {
	t.Helper()
	return Start(t, append(options, raflagtest.WithMongo(mongotest.URI(t)))...)
}

// OnBothStores runs a test on the embedded store and on MongoDB.
func OnBothStores(t *testing.T, test func(*testing.T, *Service), options ...raflagtest.Option) {
	t.Helper()
	t.Run("embedded", func(t *testing.T) { test(t, Start(t, options...)) })
	t.Run("mongodb", func(t *testing.T) { test(t, StartOnMongo(t, options...)) })
}

// Client returns a client of the API at a base path, with a user's scopes or
// else the given ones.
func (s *Service) Client(t *testing.T, base string, scopes ...string) fhir.Client {
	t.Helper()
	return fhir.Client{TB: t, Base: s.URL + base}.WithToken(s.Token(scopes...))
}

// Flags returns the command line's flags for the service's store.
func (s *Service) Flags(args ...string) []string {
	return append(args, "--data", s.Storage.Data, "--mongo-uri="+s.Storage.MongoURI)
}

// VersionCount counts all that has ever been written for a patient.
func VersionCount(t *testing.T, s *Service, patient nhs.Number) int {
	t.Helper()
	return len(s.Client(t, "/STU3", "system/*.read").Search(fhir.ByPatient("/_history", patient) + "&_count=1000"))
}

// OpenSQLite opens a service's embedded store directly, until the test ends.
func OpenSQLite(t *testing.T, s *Service) *sql.DB {
	t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(s.Storage.Data, sqlite.FileName))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

// Registering lets systems sign in.
func Registering(t *testing.T, all ...systems.System) raflagtest.Option {
	t.Helper()
	file := systems.Register(t, all...)
	return func(c *server.Config) { c.Clients = file }
}

// SignedIn returns a client of an API that is a system which has signed in.
func (s *Service) SignedIn(t *testing.T, system systems.System, base string, scopes ...string) fhir.Client {
	t.Helper()
	return s.Client(t, base).WithToken(system.SignIn(s.URL, scopes...))
}

// Allowing lets the server notify a receiver.
func Allowing(receiver *hooks.Receiver) raflagtest.Option {
	return func(c *server.Config) { c.NotifyAllow = &server.List{receiver.URL} }
}
