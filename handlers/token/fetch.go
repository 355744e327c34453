package token

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"raflag/handlers/internal/outbound"
)

const (
	fetchTimeout = 5 * time.Second
	maxKeyBytes  = 1 << 20
	maxRedirects = 5
)

func isURL(source string) bool {
	u, err := url.Parse(source)
	return err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Host != ""
}

// mayLead reports whether a search for keys may be sent on from one address to
// another. It may never go from HTTPS to plain HTTP.
func mayLead(from, to string) bool {
	secure := func(address string) bool { return strings.HasPrefix(strings.ToLower(address), "https:") }
	return isURL(to) && (secure(to) || !secure(from))
}

// redacted returns a source that is fit for the log.
func redacted(source string) string {
	if u, err := url.Parse(source); err == nil && isURL(source) {
		return u.Redacted()
	}
	return source
}

var fetcher = &http.Client{Timeout: fetchTimeout, Transport: outbound.NewTransport(), CheckRedirect: func(r *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects || !mayLead(via[len(via)-1].URL.String(), r.URL.String()) {
		return errors.New("it redirects too often, or from HTTPS to HTTP")
	}
	return nil
}}

// readSource returns the text of a file or a URL, and how long it may be kept.
func readSource(ctx context.Context, source string) ([]byte, lifetime, error) {
	if !isURL(source) {
		text, err := readText(source)
		return text, usualLifetime, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, source, nil)
	if err != nil {
		return nil, lifetime{}, err
	}
	request.Header.Set("Accept", "application/json, application/jwk-set+json")
	response, err := fetcher.Do(request)
	if err != nil {
		return nil, lifetime{}, err
	}
	defer response.Body.Close() //nolint:errcheck // it has been read
	if response.StatusCode != http.StatusOK {
		return nil, lifetime{}, fmt.Errorf("it answers with the status %d", response.StatusCode)
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, maxKeyBytes+1))
	if err != nil {
		return nil, lifetime{}, err
	}
	if len(text) > maxKeyBytes {
		return nil, lifetime{}, fmt.Errorf("it is over the limit of %d MiB", maxKeyBytes>>20)
	}
	text, err = asUTF8(text)
	return text, lifetimeOf(response.Header), err
}

func readText(path string) ([]byte, error) {
	text, err := os.ReadFile(path) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, err
	}
	return asUTF8(text)
}

// asUTF8 follows a byte-order mark, such as Windows' tools write.
func asUTF8(text []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	return text, err
}
