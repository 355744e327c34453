package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"raflag/cmd/raflag/server"
	"raflag/handlers/token"
)

type serveCommand struct{ server.Config }

func (c *serveCommand) Run(ctx context.Context) error {
	return runServer(ctx, c.Config, server.Start, func(s *server.Server) error {
		if !c.Demo {
			return nil
		}
		return welcome(s, c.Config)
	})
}

type sandboxCommand struct{ server.Config }

func (c *sandboxCommand) Run(ctx context.Context) error {
	return runServer(ctx, c.Config, server.StartSandbox, func(s *server.Server) error {
		_, err := fmt.Printf(`
This sandbox is for synthetic data only, and keeps nothing once it stops. Its
controls are under /sandbox: token, reset, patients, faults and requests. Try:

  curl -sS -d '{"count": 5}' '%s/sandbox/patients'
`, publicAddress(s, c.Config))
		return errors.Join(err, welcome(s, c.Config))
	})
}

type starter func(context.Context, server.Config, *slog.Logger) (*server.Server, error)

// runServer serves until ctx ends. It greets the user once it is listening.
func runServer(ctx context.Context, c server.Config, start starter, greet func(*server.Server) error) error {
	followLiveHeap()
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	slog.SetDefault(log)
	// Listen for SIGHUP before the server starts. With no listener, that signal
	// ends the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	s, err := start(ctx, c, log)
	if err != nil {
		return err
	}
	if err := greet(s); err != nil {
		return errors.Join(err, s.Close())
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

func publicAddress(s *server.Server, c server.Config) string {
	return cmp.Or(strings.TrimRight(c.BaseURL, "/"), s.URL)
}

// welcome prints two ways to see a synthetic record. The page's link has the
// token in its fragment, which a browser sends to no server.
func welcome(s *server.Server, c server.Config) error {
	grant := token.Grant{Scope: "user/*.read user/*.write", User: "demo", Organisation: "X99999", System: "999000000000", Lifetime: 24 * time.Hour}
	bearer, err := s.Key.Mint(grant, time.Now())
	if err != nil {
		return err
	}
	patient, held := server.SamplePatient, fmt.Sprint("Until the first reset it holds one patient, ", server.SamplePatient)
	if c.Demo {
		patient, held = server.DemoPatients[0], fmt.Sprint("The synthetic patients are ", server.DemoPatients)
	}
	_, err = fmt.Printf(`
%s. Read a record's adjustments:

curl -sS -H 'Authorization: Bearer %s' '%s/STU3/Flag?patient=%s&status=active'

Or open it on the staff page:

%[3]s/ui#patient=%[4]s&token=%[2]s

`, held, bearer, publicAddress(s, c), patient)
	return err
}
