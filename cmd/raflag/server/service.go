package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"raflag/handlers"
	"raflag/repository"
)

// startPatience is how long a start waits for a database that is starting too.
const startPatience = 10 * time.Second

// A service is a store, and all that depends on it. A server has one for life,
// and a sandbox has a new one after each reset.
type service struct {
	http.Handler
	closers
	store      repository.Store
	repository *repository.Repository
	metrics    *prometheus.Registry
}

// openService starts a service on a store, which the service then owns and
// closes. It uses ctx only until it returns.
func openService(ctx context.Context, store repository.Store, c Config, h handlers.Config) (*service, error) {
	s := &service{store: store, metrics: prometheus.NewRegistry()}
	if err := s.open(ctx, c, h); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *service) open(ctx context.Context, c Config, h handlers.Config) error {
	s.repository = repository.New(s.store, time.Now)
	h.Repository = s.repository
	s.closers = append(s.closers, h.Repository.Close)
	if c.MetricsListen != "" {
		h.Metrics = s.metrics
	}
	if c.Demo {
		if err := addDemo(ctx, h.Repository, time.Now()); err != nil {
			return fmt.Errorf("--demo: %w", err)
		}
	}
	apis := handlers.New(h)
	s.Handler, s.closers = apis, append(s.closers, inBackground(ctx, apis.Notify))
	return nil
}

// inBackground starts work that outlives ctx. It returns a function that stops
// the work and waits for it to end.
func inBackground(ctx context.Context, work func(context.Context)) (stop func() error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var working sync.WaitGroup
	working.Go(func() { work(ctx) })
	return func() error {
		cancel()
		working.Wait()
		return nil
	}
}

func awaitStore(ctx context.Context, storage Storage, log *slog.Logger) (repository.Store, error) {
	return awaitOpen(ctx, log, func() (repository.Store, error) { return storage.Open(ctx, false) })
}

// awaitOpen tries again for a while if the database is unavailable.
func awaitOpen(ctx context.Context, log *slog.Logger, open func() (repository.Store, error)) (repository.Store, error) {
	for deadline := time.Now().Add(startPatience); ; time.Sleep(250 * time.Millisecond) {
		store, err := open()
		if !errors.Is(err, repository.ErrUnavailable) || time.Now().After(deadline) || ctx.Err() != nil {
			return store, err
		}
		log.Warn("waiting for the database", "error", err)
	}
}
