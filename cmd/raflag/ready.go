package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"
)

type readyCommand struct {
	Listen string `default:"127.0.0.1:8080" placeholder:"ADDR" help:"The --listen of a server on this host, with or without TLS (default: ${default})."`
	URL    string `name:"url" placeholder:"URL" help:"Ask the server at this address instead, and check its certificate."`
}

func (c *readyCommand) Run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	if c.URL != "" {
		return askReady(ctx, http.DefaultClient, strings.TrimRight(c.URL, "/"))
	}

	host, port, err := net.SplitHostPort(c.Listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	address := net.JoinHostPort(host, port)
	//nolint:gosec // The certificate is for the public name, and nothing secret passes.
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
	// Try TLS first, since a TLS server would log each plain request as an error.
	if err := askReady(ctx, client, "https://"+address); !errors.Is(err, http.ErrSchemeMismatch) {
		return err
	}
	return askReady(ctx, client, "http://"+address)
}

func askReady(ctx context.Context, client *http.Client, base string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base+"/readyz", nil)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close() //nolint:errcheck // only the status matters
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the server is not ready: %s", response.Status)
	}
	return nil
}
