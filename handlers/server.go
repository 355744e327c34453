package handlers

import (
	"cmp"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/token"
	"raflag/internal/codelists"
	"raflag/repository"
)

// Config is what a [Server] is made from.
type Config struct {
	Repository *repository.Repository
	Tokens     *token.Verifier
	Log        *slog.Logger
	Now        func() time.Time
	Version    string

	// BaseURL is the public address in front of the base paths. If it is empty,
	// each request's own scheme and host stand in.
	BaseURL string
	// ASID, if set, is the only system that requests may be addressed to.
	ASID string
	// UnsignedTokens trusts every connection as if it were mutual TLS.
	UnsignedTokens bool
	// GPConnectBodyVersion lets meta.versionId stand in for If-Match there.
	GPConnectBodyVersion bool
	// TwiinScope, if set, is demanded of the senders of Tasks.
	TwiinScope string
	// CodeLists are the adjustments that the staff page offers.
	CodeLists codelists.Lists

	// CORSOrigins are those whose pages may call the server from a browser.
	CORSOrigins []string
	// NotifyAllow says which subscribers may be called; see [Server.Notify].
	NotifyAllow *Endpoints
	// SubscriptionsPerOwner is how many Subscriptions one caller may have. Zero means 250.
	SubscriptionsPerOwner int

	// AuditLog, if set, gets a line of JSON for each request to an API.
	AuditLog io.Writer
	// Metrics, if set, is where the server's metrics are registered.
	Metrics prometheus.Registerer
}

// A Server is an [http.Handler] for every API.
type Server struct {
	Config
	rest     *rest.Server
	handler  http.Handler
	notifier *notify.Notifier
}

// New returns a Server.
func New(c Config) *Server {
	s := &Server{Config: c}
	// A server that has no repository can still describe itself.
	repo := cmp.Or(c.Repository, &repository.Repository{})
	feed := repo.Feed()
	s.rest = rest.New(rest.Config{
		Repository: c.Repository, Feed: feed, Tokens: c.Tokens, Log: c.Log, Now: c.Now, Version: c.Version,
		BaseURL: c.BaseURL, ASID: c.ASID, UnsignedTokens: c.UnsignedTokens, AccessLog: c.AuditLog, Metrics: c.Metrics,
		CORS: len(c.CORSOrigins) > 0,
	}, s.assemble(repo.State(), feed, offers(c))...)
	s.handler = allowing(c.CORSOrigins, s.rest)
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }
