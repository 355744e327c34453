package server

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"raflag/handlers"
	"raflag/repository"
	"raflag/repository/sqlite"
)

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
		if c.Demo = demo; h.AuditLog != nil {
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

// openThrowaway opens a service on a new store. Closing it only begins to delete
// the store, since a reset should not wait for a large one to go.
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
	name := "raflag_sandbox_" + strings.ToLower(rand.Text()[:16])
	if in.MongoURI == "" {
		dir := filepath.Join(in.Data, name)
		store, err := sqlite.Open(ctx, dir, sqlite.Options{Throwaway: true})
		return store, func() error { return os.RemoveAll(dir) }, err
	}
	uri, err := inDatabase(in.MongoURI, name)
	if err != nil {
		return nil, nil, err
	}
	log.Info("using a new database", "database", name)
	remove = func() error { return dropDatabase(uri, name) }
	store, err := awaitStore(ctx, Storage{MongoURI: uri}, log)
	if err != nil {
		_ = remove() // it may be half made, but the first error says more
	}
	return store, remove, err
}

// inDatabase returns a MongoDB URI that signs in as before, and names another
// database.
func inDatabase(uri, name string) (string, error) {
	parsed, err := connstring.ParseAndValidate(uri)
	if err != nil {
		return "", fmt.Errorf("the MongoDB URI: %w", err)
	}
	// Not url.Parse, which refuses a list of hosts.
	scheme, rest, _ := strings.Cut(uri, "://")
	user := rest[:strings.Index(rest, "@")+1] // as the driver finds it
	address, query, _ := strings.Cut(rest[len(user):], "?")
	hosts, _, _ := strings.Cut(address, "/")
	if user != "" && parsed.AuthSource != "" {
		// Unless told otherwise, the driver looks for the user in the URI's database.
		query = strings.TrimPrefix(query+"&authSource="+url.QueryEscape(parsed.AuthSource), "&")
	}
	return scheme + "://" + user + hosts + "/" + name + "?" + query, nil
}

func dropDatabase(uri, name string) error {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	client, err := mongo.Connect(options.Client().ApplyURI(uri))
	if err == nil {
		err = errors.Join(client.Database(name).Drop(ctx), client.Disconnect(ctx))
	}
	if err != nil {
		return fmt.Errorf("drop the database %s: %w", name, err)
	}
	return nil
}
