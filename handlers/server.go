package handlers

import (
	"cmp"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/bundles"
	"raflag/handlers/internal/describe"
	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/signin"
	"raflag/handlers/internal/staff"
	"raflag/handlers/token"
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
	// PageAdjustments are those that the staff page offers, in order.
	PageAdjustments []Adjustment

	// Staff, if set, lets people sign in to the page.
	Staff *Staff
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
	rest      *rest.Server
	accessLog *accesslog.Log
	handler   http.Handler
	notifier  *notify.Notifier
}

// New returns a Server.
func New(c Config) *Server {
	s := &Server{Config: c, accessLog: accesslog.New(c.AuditLog, c.Log, c.Metrics)}
	s.rest = rest.New(rest.Config{
		Tokens: c.Tokens, UnsignedTokens: c.UnsignedTokens, BaseURL: c.BaseURL,
		Now: c.Now, Log: c.Log, AccessLog: s.accessLog, Metrics: c.Metrics,
	})
	k := s.newKit()
	s.rest.Mount(s.assemble(k, offers(c, k))...)
	s.handler = s.signingStaffIn(k.Repository.State(), allowing(c.CORSOrigins, s.rest))
	return s
}

// newKit makes the parts that the APIs share.
func (s *Server) newKit() kit.Kit {
	// A server that has no repository can still describe itself.
	repo := cmp.Or(s.Repository, &repository.Repository{})
	described := describe.Config{Version: s.Version, BaseURL: s.BaseURL, Started: s.Now(), CORS: len(s.CORSOrigins) > 0, APIs: s.rest.APIs}
	if s.clients() != nil {
		described.TokenPath = signin.TokenPath
	}
	if s.Staff != nil {
		described.OtherPaths = staff.Paths()
	}
	return kit.Kit{
		Repository: repo, Feed: repo.Feed(), Records: searches.NewRecords(repo),
		Bundles: bundles.NewRunner(s.rest), Describer: describe.New(described), ASID: s.ASID,
	}
}

// clients returns the register of those that can sign in, or nil.
func (s *Server) clients() *token.Clients {
	if s.Tokens == nil {
		return nil
	}
	return s.Tokens.Clients()
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }
