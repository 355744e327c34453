package server

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"raflag/repository"
	"raflag/repository/mongodb"
	"raflag/repository/sqlite"
)

// Storage says where the store is.
type Storage struct {
	Data     string `default:"./raflag-data" placeholder:"DIR" help:"Folder of the token key, and of the embedded store (default: ${default})."`
	MongoURI string `name:"mongo-uri" placeholder:"URI" help:"Use this MongoDB replica set or cluster, not the embedded store."`

	StrictReads bool `help:"Have a majority of MongoDB's members confirm each read, so that none is stale during a partition."`
}

// Open opens the store.
func (s Storage) Open(ctx context.Context, readOnly bool) (store repository.Store, err error) {
	if s.MongoURI != "" {
		store, err = mongodb.Open(ctx, s.MongoURI, mongodb.Options{ReadOnly: readOnly, StrictReads: s.StrictReads})
	} else {
		store, err = sqlite.Open(ctx, s.Data, sqlite.Options{ReadOnly: readOnly})
	}
	if err != nil {
		return nil, err
	}
	return store, nil
}

// Config is the flags of `raflag serve`.
type Config struct {
	Listen string `default:"127.0.0.1:8080" placeholder:"ADDR" help:"Address to serve on (default: ${default})."`
	Storage
	BaseURL string `name:"base-url" placeholder:"URL" help:"Public address in front of the base paths (default: each request's own host)."`
	Demo    bool   `help:"Add synthetic patients and a diary, and print a request to try."`
	ASID    string `name:"asid" help:"Refuse requests that are addressed to another ASID."`

	UnsignedTokens bool   `help:"Accept unsigned tokens on any connection: for tests, or behind a proxy that ends mutual TLS."`
	JWKS           string `name:"jwks" placeholder:"FILE|URL" help:"Also accept tokens that are signed by these keys, or by those that this discovery document names."`
	Issuer         string `placeholder:"ISS" help:"The iss of the tokens that --jwks admits."`
	Clients        string `placeholder:"FILE" help:"Let the systems in this JSON file sign in at /oauth2/token."`
	Staff          string `placeholder:"FILE" help:"Let staff sign in to /ui with the OpenID Connect provider in this JSON file."`
	TLSCert        string `name:"tls-cert" placeholder:"FILE" help:"Serve HTTPS with this PEM certificate chain."`
	TLSKey         string `name:"tls-key" placeholder:"FILE" help:"The certificate's PEM key."`
	ClientCA       string `name:"client-ca" placeholder:"FILE" help:"Accept unsigned tokens from clients whose certificates chain to these PEM authorities."`
	CORSOrigins    *List  `name:"cors-origin" placeholder:"ORIGIN" help:"Let pages from this origin call the APIs, or from any with *. Repeatable."`

	NotifyAllow           *List `placeholder:"URL" help:"Let Subscriptions have endpoints under this URL. Repeatable."`
	SubscriptionsPerOwner int   `placeholder:"N" help:"Let one caller have this many of the 2,000 Subscriptions that a store holds (default: 250)."`

	CodeLists string `placeholder:"DIR" help:"Folder of NHS's STU3 value sets, whose adjustments the staff page offers."`

	AuditLog      string `placeholder:"FILE" help:"Append who read or changed whose record, as JSON lines."`
	MetricsListen string `placeholder:"ADDR" help:"Serve Prometheus metrics at /metrics on this address."`

	GPConnectBodyVersion bool   `name:"gpconnect-body-version" help:"Let a GP Connect cancellation without If-Match use the body's meta.versionId."`
	TwiinScope           string `placeholder:"SCOPE" help:"Demand this scope of those who send Twiin Tasks."`
}

// A List is the values of a flag that can be repeated. [Config] holds it by a
// pointer, which keeps Config comparable.
type List []string

// UnmarshalText adds to the list. In an environment variable, commas separate
// the values.
func (l *List) UnmarshalText(text []byte) error {
	*l = append(*l, strings.FieldsFunc(string(text), func(r rune) bool { return r == ',' || r == ' ' })...)
	return nil
}

func (l *List) values() []string {
	if l == nil {
		return nil
	}
	return *l
}

// originForm is an origin as a browser sends it: with no path, not even a slash.
var originForm = regexp.MustCompile(`(?i)^[a-z][a-z0-9+.-]*://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]+)?$`)

// Validate refuses flags that do not fit together.
func (c *Config) Validate() error {
	for _, origin := range c.CORSOrigins.values() {
		if origin != "*" && !originForm.MatchString(origin) {
			return fmt.Errorf("--cors-origin must be * or like https://app.example.org, with no path, not %q", origin)
		}
	}
	switch {
	case c.SubscriptionsPerOwner < 0:
		return errors.New("--subscriptions-per-owner cannot be negative")
	case (c.JWKS == "") != (c.Issuer == ""):
		return errors.New("--jwks and --issuer go together")
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case c.ClientCA != "" && c.TLSCert == "":
		return errors.New("--client-ca needs --tls-cert and --tls-key")
	case c.BaseURL == "":
		return nil
	}
	u, err := url.Parse(c.BaseURL)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || strings.ContainsAny(c.BaseURL, "?# ") {
		return fmt.Errorf("--base-url must be like https://fhir.example.org or https://example.org/prefix, not %q", c.BaseURL)
	}
	return nil
}
