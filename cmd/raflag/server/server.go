// Package server wires the stores, the tokens and the handlers into a running
// service. It is apart from package main so that tests can run one in process.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"raflag/handlers"
	"raflag/handlers/token"
	"raflag/repository"
)

const (
	// startPatience is how long a start waits for a database that is starting too.
	startPatience = 10 * time.Second
	// drainTime is longer than any write can take.
	drainTime = 20 * time.Second
)

// A Server is a running service.
type Server struct {
	// URL is where the service listens, and MetricsURL where its metrics are.
	URL, MetricsURL string
	// Key signs tokens that the service accepts.
	Key *token.Key

	log     *slog.Logger
	failed  chan error
	closers []func() error // run in reverse
}

// Start returns once the service is listening.
func Start(ctx context.Context, c Config, log *slog.Logger) (*Server, error) {
	s := &Server{log: log, failed: make(chan error, 2)}
	if err := s.start(ctx, c); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, c Config) error {
	if err := c.Validate(); err != nil {
		return err
	}
	secure, err := c.tlsConfig()
	if err != nil {
		return err
	}
	h := handlers.Config{
		Log: s.log, Now: time.Now, Version: Version(), BaseURL: strings.TrimRight(c.BaseURL, "/"), ASID: c.ASID,
		UnsignedTokens: c.UnsignedTokens, GPConnectBodyVersion: c.GPConnectBodyVersion, TwiinScope: c.TwiinScope,
	}
	if h.Tokens, err = s.openTokens(ctx, c); err != nil {
		return err
	}
	if h.Repository, err = s.openRepository(ctx, c.Storage); err != nil {
		return err
	}
	if c.AuditLog != "" {
		file, err := os.OpenFile(c.AuditLog, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		if err != nil {
			return fmt.Errorf("--audit-log: %w", err)
		}
		h.AuditLog, s.closers = file, append(s.closers, file.Close)
	}
	if c.Demo {
		if err := addDemo(ctx, h.Repository, time.Now()); err != nil {
			return fmt.Errorf("--demo: %w", err)
		}
	}
	if c.MetricsListen != "" {
		if h.Metrics, err = s.serveMetrics(ctx, c.MetricsListen); err != nil {
			return fmt.Errorf("--metrics-listen: %w", err)
		}
	}
	if s.URL, err = s.serve(ctx, c.Listen, handlers.New(h), secure); err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	s.log.Info("serving", "url", s.URL, "mongodb", c.MongoURI != "", "metrics", s.MetricsURL, "version", h.Version)
	return nil
}

func (s *Server) openTokens(ctx context.Context, c Config) (_ *token.Verifier, err error) {
	if c.UnsignedTokens {
		s.log.Warn("unsigned tokens are accepted on every connection (--unsigned-tokens): anyone who can reach this server can act as any user")
	}
	if s.Key, err = token.OpenKey(c.Data); err != nil {
		return nil, err
	}
	refreshing, stop := context.WithCancel(context.WithoutCancel(ctx))
	s.closers = append(s.closers, func() error { stop(); return nil })
	return token.NewVerifier(refreshing, s.Key, c.JWKS, c.Issuer)
}

func (s *Server) openRepository(ctx context.Context, storage Storage) (*repository.Repository, error) {
	for deadline := time.Now().Add(startPatience); ; time.Sleep(250 * time.Millisecond) {
		store, err := storage.Open(ctx, false)
		if err == nil {
			r := repository.New(store, time.Now)
			s.closers = append(s.closers, r.Close)
			return r, nil
		}
		if !errors.Is(err, repository.ErrUnavailable) || time.Now().After(deadline) || ctx.Err() != nil {
			return nil, err
		}
		s.log.Warn("waiting for the database", "error", err)
	}
}

func (s *Server) serveMetrics(ctx context.Context, address string) (prometheus.Registerer, error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	base, err := s.serve(ctx, address, mux, nil)
	s.MetricsURL = base + "/metrics"
	return registry, err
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
	s.closers = append(s.closers, func() error {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
		defer cancel()
		return cmp.Or(server.Shutdown(ctx), server.Close())
	})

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
func (s *Server) Close() (err error) {
	for _, closer := range slices.Backward(s.closers) {
		err = errors.Join(err, closer())
	}
	s.closers = nil
	return err
}
