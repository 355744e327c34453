package rest

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/token"
	"raflag/rules"
)

// Config is what a [Server] is made from.
type Config struct {
	Tokens *token.Verifier
	// UnsignedTokens trusts every connection as if it were mutual TLS.
	UnsignedTokens bool
	// BaseURL is the public address in front of the base paths. If it is empty,
	// each request's own scheme and host stand in.
	BaseURL   string
	Now       func() time.Time
	Log       *slog.Logger
	AccessLog *accesslog.Log
	Metrics   prometheus.Registerer // may be nil
}

// A Server is an [http.Handler] for some APIs.
type Server struct {
	config  Config
	router  router
	limits  *limits
	metrics *metrics
}

// New returns a Server, which needs [Server.Mount] before it can serve. The two
// steps are apart because the route that runs a Bundle is made from the server.
func New(c Config) *Server {
	return &Server{config: c, limits: newLimits(), metrics: newMetrics(c.Metrics)}
}

// Mount gives the server its APIs. Call it once.
func (s *Server) Mount(apis ...*API) {
	for _, a := range apis {
		a.complete()
	}
	s.router = newRouter(apis)
}

// APIs returns those that are mounted.
func (s *Server) APIs() []*API { return s.router.apis }

// ServeHTTP serves one request, from routing to the reply.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	c := s.NewCall(r)
	c.w, c.Header = w, w.Header()
	defer c.Shares.Release()

	reply, err := s.answer(c)
	var reason rules.Reason
	if err != nil {
		reply, reason = s.Refuse(c, err)
		_ = reply.encode(c.format, c.Query) // only a stored resource can fail to print
	}
	// The line is written first, so that nothing is disclosed without a record.
	s.LogAccess(c, reply.Status, reason)
	if err := send(c, &reply); err != nil {
		s.Refuse(c, err)            // only to log it, since the status has been sent
		panic(http.ErrAbortHandler) // net/http then leaves out the last chunk
	}
	s.metrics.observe(c.API, c.Route, reply.Status, time.Since(began))
}

// NewCall finds a request's API and route. It checks nothing.
func (s *Server) NewCall(r *http.Request) *Call {
	r, e, variables := s.router.find(r)
	c := &Call{
		API: e.api, Route: e.route(r.Method), Request: r, Context: r.Context(), Now: s.config.Now, Origin: s.origin(r),
		RequestID: r.Header.Get(requestIDHeader), variables: variables,
	}
	c.Body = Body{Limit: cmp.Or(c.Route.BodyLimit, UsualBody), request: r, release: c.API.Release, limits: s.limits, shares: &c.Shares}
	return c
}

func (s *Server) origin(r *http.Request) string {
	switch {
	case s.config.BaseURL != "":
		return s.config.BaseURL
	case r.TLS != nil:
		return "https://" + r.Host
	}
	return "http://" + r.Host
}

// answer returns the call's reply, ready to send.
func (s *Server) answer(c *Call) (Reply, error) {
	reply, err := s.serve(c)
	if err != nil {
		return Reply{}, err
	}
	Shape(c, &reply)
	if err := reply.encode(c.format, c.Query); err != nil {
		return Reply{}, err
	}
	return reply, s.limits.hold(&c.Shares, c.Route, &reply)
}

// serve checks the call, and hands it to its route. Clients can see the order of
// the checks, since it decides which of several mistakes they are told of.
func (s *Server) serve(c *Call) (_ Reply, err error) {
	defer Recover(&err)

	// These two come first, so that any refusal is in the format that was asked for.
	var queryErr error
	c.Query, queryErr = ParseQuery(c.Request.URL.RawQuery)
	formatErr := chooseFormat(c)
	if !c.Route.Exists() {
		return c.Route.Serve(c)
	}

	if err, failing := c.Context.Value(failureKey{}).(error); failing {
		return Reply{}, err
	}
	if err := s.limits.admit(&c.Shares, c.API, c.Route); err != nil {
		return Reply{}, err
	}
	if err := checkHeaders(c.Route.Headers, c.Request.Header); err != nil {
		return Reply{}, err
	}
	if err := authenticate(c, s.config.Tokens, s.config.UnsignedTokens); err != nil {
		return Reply{}, err
	}
	if err := cmp.Or(formatErr, queryErr); err != nil {
		return Reply{}, err
	}
	if err := readForm(c); err != nil {
		return Reply{}, err
	}
	if err := checkParameters(c); err != nil {
		return Reply{}, err
	}
	return c.Route.Serve(c)
}

type failureKey struct{}

// FailWith returns a request that the server will not serve. It is answered and
// logged just as if its route had returned the error.
func FailWith(r *http.Request, err error) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), failureKey{}, err))
}

// Recover turns a panic into an error. It must be deferred.
func Recover(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
	}
}
