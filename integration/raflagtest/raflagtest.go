// Package raflagtest starts raflag for a test.
//
//	server := raflagtest.Start(t)
//	request, _ := http.NewRequest("GET", server.URL+"/STU3/Flag?patient=9990000018", nil)
//	request.Header.Set("Authorization", "Bearer "+server.Token())
//
// [Start] runs it in the test's own process, and needs nothing else.
// [StartSandbox] does too, with controls that reset it, fill it and make it fail.
// [StartContainers] runs it and MongoDB through testcontainers. Each is stopped
// when the test ends. Package raflag/schemas/synthetic makes resources to send.
package raflagtest

import (
	"cmp"
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"

	"raflag/cmd/raflag/server"
	"raflag/handlers/token"
)

// A Server is a running raflag.
type Server struct {
	// URL is the address in front of the base paths, such as /STU3.
	URL string
	// MongoURI reaches the server's database. It is empty for the embedded store,
	// and for a sandbox, whose database changes at each reset.
	MongoURI string

	tb  testing.TB
	key *token.Key
}

// An Option changes the flags of `raflag serve`.
type Option func(*server.Config)

// WithDemo adds the synthetic patients and the diary of --demo.
func WithDemo() Option { return func(c *server.Config) { c.Demo = true } }

// WithUnsignedTokens accepts the unsigned tokens that NHS clients mint.
func WithUnsignedTokens() Option { return func(c *server.Config) { c.UnsignedTokens = true } }

// WithMongo makes [Start] use a MongoDB database, such as mongotest.URI gives.
func WithMongo(uri string) Option { return func(c *server.Config) { c.MongoURI = uri } }

func configure(tb testing.TB, options []Option) server.Config {
	tb.Helper()
	config := server.Config{Listen: "127.0.0.1:0", Storage: server.Storage{Data: tb.TempDir()}}
	for _, option := range options {
		option(&config)
	}
	return config
}

// Start runs raflag in this process, on an empty embedded store.
func Start(tb testing.TB, options ...Option) *Server {
	tb.Helper()
	config := configure(tb, options)
	s := run(tb, server.Start, config)
	s.MongoURI = config.MongoURI
	return s
}

func run(tb testing.TB, start func(context.Context, server.Config, *slog.Logger) (*server.Server, error), config server.Config) *Server {
	tb.Helper()
	s, err := start(tb.Context(), config, slog.New(slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelError})))
	if err != nil {
		tb.Fatalf("start raflag: %v", err)
	}
	tb.Cleanup(func() {
		if err := s.Close(); err != nil {
			tb.Errorf("stop raflag: %v", err)
		}
	})
	return &Server{URL: s.URL, tb: tb, key: s.Key}
}

// A Caller is whom a token speaks for. An empty field gets a default.
type Caller struct {
	User, Organisation, System string
}

// Token returns a token for every API, with the scopes or else with
// "user/*.read user/*.write".
func (s *Server) Token(scopes ...string) string { return s.TokenFor(Caller{}, scopes...) }

// TokenFor is [Server.Token] for a caller of your choice.
func (s *Server) TokenFor(caller Caller, scopes ...string) string {
	bearer, err := s.key.Mint(token.Grant{
		Scope:        cmp.Or(strings.Join(scopes, " "), "user/*.read user/*.write"),
		User:         cmp.Or(caller.User, "tester"),
		Organisation: cmp.Or(caller.Organisation, "X99999"),
		System:       cmp.Or(caller.System, "999000000000"),
		Lifetime:     24 * time.Hour,
	}, time.Now())
	if err != nil {
		s.tb.Fatalf("make a token: %v", err)
	}
	return bearer
}
