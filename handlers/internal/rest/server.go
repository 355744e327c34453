package rest

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"runtime/debug"
	"sync"
	"time"

	"github.com/gorilla/mux"
	"github.com/prometheus/client_golang/prometheus"

	"raflag/handlers/token"
	"raflag/repository"
	"raflag/rules"
)

// Config is the part of handlers.Config that every API shares.
type Config struct {
	Repository     *repository.Repository
	Feed           repository.Feed // the repository's
	Tokens         *token.Verifier
	Log            *slog.Logger
	Now            func() time.Time
	Version        string
	BaseURL        string
	ASID           string
	UnsignedTokens bool
	CORS           bool // some browsers' origins are allowed
	AccessLog      io.Writer
	Metrics        prometheus.Registerer
}

// A Server is an [http.Handler] for some APIs.
type Server struct {
	Config
	APIs []*API
	// OpenAPI returns the document that describes every route.
	OpenAPI func() ([]byte, error)

	router  *mux.Router
	started time.Time
	limits  limits
	logging sync.Mutex // keeps the access log's lines whole
	metrics *metrics
}

// New returns a Server.
func New(c Config, apis ...*API) *Server {
	s := &Server{Config: c, APIs: apis, started: c.Now(), limits: newLimits(), metrics: newMetrics(c.Metrics)}
	for _, a := range apis {
		a.complete()
	}
	s.router, s.OpenAPI = newRouter(apis), sync.OnceValues(s.describe)
	return s
}

// ServeHTTP is the way that every request takes.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	c := s.NewCall(r)
	c.w, c.Header = w, w.Header()
	defer c.release()

	reply, err := c.run()
	if err == nil {
		c.shape(&reply)
		err = cmp.Or(c.encode(&reply), c.hold(&reply))
	}
	var reason rules.Reason
	if err != nil {
		reply, reason = c.refuse(err)
		c.replySize = 0
		_ = c.encode(&reply) // only a stored resource can fail to print
	}
	// Before the reply, so that nothing is disclosed unrecorded.
	c.logAccess(reply.Status, reason)
	c.send(&reply)
	s.metrics.observe(c.API, c.Route, reply.Status, time.Since(began))
}

// run makes the checks in the order that GP Connect prescribes, and the other
// APIs leave open.
func (c *Call) run() (reply Reply, err error) {
	defer recoverAs(&err)

	var queryErr error
	c.Query, queryErr = parseQuery(c.Request.URL.RawQuery)
	formatErr := c.negotiate()
	if c.Route.Method == "" { // the router's own refusal
		return c.Route.Serve(c)
	}
	for _, check := range []func() error{
		c.checkOutage,
		c.admit,
		c.checkHeaders,
		c.authenticate,
		func() error { return cmp.Or(formatErr, queryErr) },
		c.readForm,
		c.checkParameters,
	} {
		if err := check(); err != nil {
			return Reply{}, err
		}
	}
	return c.Route.Serve(c)
}

// recoverAs, when deferred, turns a panic into an error.
func recoverAs(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
	}
}
