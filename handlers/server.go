package handlers

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/gorilla/mux"
	"github.com/prometheus/client_golang/prometheus"

	"raflag/handlers/token"
	"raflag/repository"
	"raflag/rules"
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

	// AuditLog, if set, gets a line of JSON for each request to an API.
	AuditLog io.Writer
	// Metrics, if set, is where the server's metrics are registered.
	Metrics prometheus.Registerer
}

// A Server is an [http.Handler] for every API.
type Server struct {
	Config
	apis    []*api
	router  *mux.Router
	started time.Time

	limits  limits
	audit   auditLog
	metrics *metrics
}

// New returns a Server.
func New(c Config) *Server {
	s := &Server{Config: c, started: c.Now(), limits: newLimits(), metrics: newMetrics(c.Metrics)}
	s.apis = []*api{adjustmentsAPI(), gatewayAPI(), gpConnectAPI(), bookingAPI(), twiinAPI(c.TwiinScope), adminAPI()}
	s.router = s.newRouter()
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.router.ServeHTTP(w, r) }

// handle is the way that every request to an API takes.
func (s *Server) handle(a *api, rt *route, w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	c := &call{Server: s, api: a, route: rt, w: w, r: r, ctx: r.Context()}
	defer c.release()

	reply, err := c.run()
	if err == nil {
		err = c.encode(&reply)
	}
	var reason rules.Reason
	if err != nil {
		reply, reason = c.refuse(err)
	}
	// Before the answer, so that nothing is disclosed unrecorded.
	c.writeAudit(reply.status, reason)
	c.send(&reply)
	s.metrics.observe(a, rt, reply.status, time.Since(began))
}

// run makes the checks in the order that GP Connect prescribes, and the other
// APIs leave open.
func (c *call) run() (reply answer, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()

	var queryErr, formatErr error
	c.query, queryErr = parseQuery(c.r.URL.RawQuery)
	c.format, formatErr = negotiate(c.query, c.r.Header)
	if c.route.method == "" { // the router's own refusal
		return c.route.serve(c)
	}
	for _, check := range []func() error{
		c.admit,
		c.checkHeaders,
		c.authenticate,
		func() error { return errors.Join(formatErr, queryErr) },
		c.checkParameters,
	} {
		if err := check(); err != nil {
			return answer{}, err
		}
	}
	return c.route.serve(c)
}
