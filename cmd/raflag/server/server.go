// Package server wires the stores, the tokens and the handlers into a running
// service. It is apart from package main so that tests can run one in process.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"raflag/handlers"
	"raflag/handlers/token"
)

// A Server is a running service.
type Server struct {
	// URL is where the service listens, and MetricsURL where its metrics are.
	URL, MetricsURL string
	// Key signs tokens that the service accepts.
	Key *token.Key

	log     *slog.Logger
	failed  chan error
	closers closers
	reloads []func() error
	// metrics are those of the service that is open now.
	metrics atomic.Pointer[prometheus.Registry]
}

// Start returns once the service is listening.
func Start(ctx context.Context, c Config, log *slog.Logger) (*Server, error) {
	s := newServer(log)
	return s.started(s.start(ctx, c, s.openLasting))
}

func newServer(log *slog.Logger) *Server { return &Server{log: log, failed: make(chan error, 2)} }

// started returns the server, or else undoes a start that failed halfway.
func (s *Server) started(err error) (*Server, error) {
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// An opener returns the handler of every request, given what does not depend on
// the store.
type opener func(context.Context, Config, handlers.Config) (http.Handler, error)

func (s *Server) start(ctx context.Context, c Config, open opener) error {
	if err := c.Validate(); err != nil {
		return err
	}
	secure, err := s.openTLS(c)
	if err != nil {
		return err
	}
	h := handlers.Config{
		Log: s.log, Now: time.Now, Version: Version(), BaseURL: strings.TrimRight(c.BaseURL, "/"), ASID: c.ASID,
		UnsignedTokens: c.UnsignedTokens, GPConnectBodyVersion: c.GPConnectBodyVersion, TwiinScope: c.TwiinScope,
		CORSOrigins: c.CORSOrigins.values(), SubscriptionsPerOwner: c.SubscriptionsPerOwner,
	}
	if h.NotifyAllow, err = handlers.ParseEndpoints(c.NotifyAllow.values()); err != nil {
		return fmt.Errorf("--notify-allow: %w", err)
	}
	if h.PageAdjustments, err = openCodeLists(c); err != nil {
		return err
	}
	if h.Tokens, err = s.openTokens(ctx, c); err != nil {
		return err
	}
	if h.Staff, err = s.openStaff(c); err != nil {
		return fmt.Errorf("--staff: %w", err)
	}
	if c.AuditLog != "" {
		file := &accessLog{path: c.AuditLog}
		if err := s.load(file.open); err != nil {
			return err
		}
		h.AuditLog, s.closers = file, append(s.closers, file.Close)
	}
	handler, err := open(ctx, c, h)
	if err != nil {
		return err
	}
	if c.MetricsListen != "" {
		if err := s.serveMetrics(ctx, c.MetricsListen); err != nil {
			return fmt.Errorf("--metrics-listen: %w", err)
		}
	}
	if s.URL, err = s.serve(ctx, c.Listen, handler, secure); err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	s.log.Info("serving", "url", s.URL, "mongodb", c.MongoURI != "", "metrics", s.MetricsURL, "version", h.Version)
	return nil
}

func (s *Server) openTokens(ctx context.Context, c Config) (_ *token.Verifier, err error) {
	if c.UnsignedTokens {
		s.log.Warn("unsigned tokens are accepted on every connection (--unsigned-tokens): anyone who can reach this server can act as any user")
	}
	if c.Clients != "" && c.BaseURL == "" {
		s.log.Warn("--clients without --base-url: an assertion's audience is checked against the request's own Host, so one that was meant for another server can be used here")
	}
	if s.Key, err = token.OpenKey(c.Data); err != nil {
		return nil, err
	}
	refreshing, stop := context.WithCancel(context.WithoutCancel(ctx))
	s.closers = append(s.closers, func() error { stop(); return nil })
	verifier, err := token.OpenVerifier(refreshing, s.Key, token.Options{JWKS: c.JWKS, Issuer: c.Issuer, Clients: c.Clients, Log: s.log})
	if err == nil {
		s.reloads = append(s.reloads, verifier.Reload)
	}
	return verifier, err
}

// openStaff returns nil if staff are not to sign in.
func (s *Server) openStaff(c Config) (*handlers.Staff, error) {
	if c.Staff == "" {
		return nil, nil
	}
	if c.BaseURL == "" {
		s.log.Warn("--staff without --base-url: the provider is told to return to each request's own Host, and behind a proxy that ends TLS the cookie is not marked Secure")
	}
	return handlers.ReadStaff(c.Staff, s.Key)
}

// openLasting is the opener of `raflag serve`.
func (s *Server) openLasting(ctx context.Context, c Config, h handlers.Config) (http.Handler, error) {
	store, err := awaitStore(ctx, c.Storage, s.log)
	if err != nil {
		return nil, err
	}
	service, err := openService(ctx, store, c, h)
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, service.Close)
	s.metrics.Store(service.metrics)
	return service, nil
}

func (s *Server) serveMetrics(ctx context.Context, address string) error {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		promhttp.HandlerFor(prometheus.Gatherers{process, s.metrics.Load()}, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	})
	base, err := s.serve(ctx, address, mux, nil)
	s.MetricsURL = base + "/metrics"
	return err
}

// serve listens on an address, and returns a URL that reaches it from this host.
func (s *Server) serve(ctx context.Context, address string, handler http.Handler, secure *tls.Config) (string, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return "", err
	}
	server := &http.Server{
		Handler: handler, TLSConfig: secure, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       15 * time.Second,
		WriteTimeout:      45 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
	}
	s.closers = append(s.closers, newDrain(ctx, server, s.log).Close)

	scheme, run := "http://", server.Serve
	if secure != nil {
		scheme, run = "https://", func(l net.Listener) error { return server.ServeTLS(l, "", "") }
	}
	go func() { s.failed <- run(listener) }()

	local := *listener.Addr().(*net.TCPAddr)
	if local.IP.IsUnspecified() {
		local.IP = net.IPv4(127, 0, 0, 1)
	}
	return scheme + local.String(), nil
}

// Wait serves until ctx ends or a listener fails, and then closes the service.
func (s *Server) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		s.log.Info("draining requests")
		return s.Close()
	case err := <-s.failed:
		return errors.Join(err, s.Close())
	}
}

// Close lets the requests in hand finish, and closes the store.
func (s *Server) Close() error { return s.closers.Close() }

// closers undo the steps of a start, last first.
type closers []func() error

func (c *closers) Close() (err error) {
	for _, closer := range slices.Backward(*c) {
		err = errors.Join(err, closer())
	}
	*c = nil
	return err
}
