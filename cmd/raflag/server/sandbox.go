package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	"raflag/handlers"
	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/repository/sqlite"
)

// storePrefix starts the name of each folder or database that a sandbox makes.
const storePrefix = "raflag_sandbox_"

// StartSandbox is [Start] on a store and a key that are thrown away, with the
// controls of docs/guides/sandbox.md. It never touches c.Data, nor the database that
// c.MongoURI names. Until the first reset the store has the demo's data, if that
// is asked for, or else the record of [SamplePatient].
func StartSandbox(ctx context.Context, c Config, log *slog.Logger) (_ *Server, err error) {
	log.Warn("this is a sandbox, for synthetic data only: anyone who can reach it can read, change and erase all that it holds")
	if c.Data, err = os.MkdirTemp("", "raflag-sandbox-"); err != nil {
		return nil, fmt.Errorf("make the sandbox's folder: %w", err)
	}
	s := newServer(log)
	s.closers = append(s.closers, func() error { return os.RemoveAll(c.Data) })
	return s.started(s.start(ctx, c, s.openSandbox))
}

// openSandbox is the opener of `raflag sandbox`.
func (s *Server) openSandbox(ctx context.Context, c Config, h handlers.Config) (http.Handler, error) {
	h.UnsignedTokens = true
	sample := !c.Demo
	var deleting sync.WaitGroup
	s.closers = append(s.closers, func() error {
		deleting.Wait()
		return nil
	})
	open := func(ctx context.Context, demo bool, accessLog io.Writer) (handlers.SandboxService, error) {
		c, h := c, h
		c.Demo = demo
		if h.AuditLog != nil {
			accessLog = io.MultiWriter(accessLog, h.AuditLog)
		}
		h.AuditLog = accessLog
		service, err := openThrowaway(ctx, c, h, &deleting)
		if err != nil {
			return handlers.SandboxService{}, err
		}
		if sample {
			if err := addSample(ctx, service.repository); err != nil {
				return handlers.SandboxService{}, errors.Join(err, service.Close())
			}
			sample = false
		}
		s.metrics.Store(service.metrics)
		return handlers.SandboxService{Handler: service, Store: service.store, Discard: service.Close}, nil
	}
	sandbox, err := handlers.NewSandbox(ctx, handlers.SandboxConfig{Key: s.Key, Demo: c.Demo, Open: open})
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, sandbox.Close)
	return sandbox, nil
}

// openThrowaway opens a service on a new store. Closing the service deletes the
// store in the background, since a reset should not wait for a large one to go.
func openThrowaway(ctx context.Context, c Config, h handlers.Config, deleting *sync.WaitGroup) (*service, error) {
	store, remove, err := newStore(ctx, c.Storage, h.Log)
	if err != nil {
		return nil, err
	}
	s, err := openService(ctx, store, c, h)
	if err != nil {
		return nil, errors.Join(err, remove())
	}
	s.closers = slices.Insert(s.closers, 0, func() error {
		deleting.Go(func() {
			if err := remove(); err != nil {
				h.Log.Error("a store of the sandbox was not deleted", "error", err)
			}
		})
		return nil
	})
	return s, nil
}

// newStore makes a folder within the storage's own, or a database beside it.
func newStore(ctx context.Context, in Storage, log *slog.Logger) (_ repository.Store, remove func() error, err error) {
	if in.MongoURI == "" {
		dir, err := os.MkdirTemp(in.Data, storePrefix)
		if err != nil {
			return nil, nil, err
		}
		store, err := sqlite.Open(ctx, dir, sqlite.Options{Throwaway: true})
		return store, func() error { return os.RemoveAll(dir) }, err
	}
	scratch := mongodb.NewScratch(in.MongoURI, storePrefix)
	log.Info("using a new database", "database", scratch.Name())
	remove = func() error {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		return scratch.Drop(ctx)
	}
	store, err := awaitOpen(ctx, log, func() (repository.Store, error) { return scratch.Open(ctx) })
	if err != nil {
		_ = remove() // it may be half made, but the first error says more
	}
	return store, remove, err
}
