package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"raflag/cmd/raflag/server"
	"raflag/handlers/token"
)

type serveCommand struct{ server.Config }

func (c *serveCommand) Run(ctx context.Context) error {
	tuneCollector()
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	slog.SetDefault(log)
	// Before the start, since an unheard SIGHUP ends the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	s, err := server.Start(ctx, c.Config, log)
	if err != nil {
		return err
	}
	if c.Demo {
		if err := printDemo(s, cmp.Or(strings.TrimRight(c.BaseURL, "/"), s.URL)); err != nil {
			return errors.Join(err, s.Close())
		}
	}
	go reloadOn(hangups, s, log)
	return s.Wait(ctx)
}

func reloadOn(signals <-chan os.Signal, s *server.Server, log *slog.Logger) {
	for range signals {
		if err := s.Reload(); err != nil {
			log.Error("reloaded in part: what failed stays as it was", "error", err)
		} else {
			log.Info("reloaded")
		}
	}
}

// tuneCollector trades some memory for speed, unless the operator has chosen.
// The live heap is a few megabytes, so by default the collector hardly stops.
func tuneCollector() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetGCPercent(600)
		debug.SetMemoryLimit(80 << 20)
	}
}

func printDemo(s *server.Server, address string) error {
	grant := token.Grant{Scope: "user/*.read", User: "demo", Organisation: "X99999", System: "999000000000", Lifetime: 24 * time.Hour}
	bearer, err := s.Key.Mint(grant, time.Now())
	if err != nil {
		return err
	}
	patient := server.DemoPatients[0]
	_, err = fmt.Printf(`
The synthetic patients are %v. Read the adjustments of one:

curl -sS -H 'Authorization: Bearer %s' '%s/STU3/Flag?patient=%s&status=active'

Or give that token and an NHS number to the viewer: %[3]s/ui

`, server.DemoPatients, bearer, address, patient)
	return err
}
