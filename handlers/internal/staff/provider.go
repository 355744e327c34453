package staff

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/sync/singleflight"

	"raflag/handlers/internal/outbound"
)

const (
	// callTime bounds each call to the provider.
	callTime = 10 * time.Second
	// discoveryAge is how long the provider's endpoints and keys are kept. So it bounds
	// how long a key works after the provider has withdrawn it.
	discoveryAge = 10 * time.Minute
	// clockSkew is how far the provider's clock may be from ours.
	clockSkew = time.Minute
)

// A provider is the organisation's OpenID Connect server.
type provider struct {
	settings *Settings
	client   *http.Client
	now      func() time.Time

	discovering singleflight.Group
	known       atomic.Pointer[discovery]
}

// A discovery is what the provider said of itself at one time.
type discovery struct {
	*oidc.Provider
	endpoint oauth2.Endpoint
	verifier *oidc.IDTokenVerifier
	at       time.Time
}

func newProvider(settings *Settings, now func() time.Time) *provider {
	return &provider{settings: settings, now: now, client: &http.Client{
		Timeout: callTime, Transport: outbound.NewTransport(),
		// A redirect could take the client's secret, or the keys' source, elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// discover returns the provider's endpoints. Requests that need them at once share one call.
func (p *provider) discover(ctx context.Context) (*discovery, error) {
	if known := p.known.Load(); known != nil && p.now().Sub(known.at) < discoveryAge {
		return known, nil
	}
	_, err, _ := p.discovering.Do("", func() (any, error) { return nil, p.rediscover(context.WithoutCancel(ctx)) })
	if err != nil {
		return nil, fmt.Errorf("discover the issuer %s: %w", p.settings.Issuer, err)
	}
	return p.known.Load(), nil
}

func (p *provider) rediscover(ctx context.Context) error {
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, p.client), p.settings.Issuer)
	if err != nil {
		return err
	}
	var more struct {
		Keys        string   `json:"jwks_uri"`
		AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	}
	if err := found.Claims(&more); err != nil {
		return err
	}
	endpoint := found.Endpoint()
	used := []string{endpoint.AuthURL, endpoint.TokenURL, more.Keys}
	if p.settings.UserInfo {
		used = append(used, found.UserInfoEndpoint())
	}
	for _, address := range used {
		if !isProtected(address) {
			return fmt.Errorf("its endpoints must all be HTTPS URLs, and one is %.100q", address)
		}
	}

	// Left to guess, the library would send a code twice, and a code works only once.
	endpoint.AuthStyle = oauth2.AuthStyleInHeader
	onlyInForm := slices.Contains(more.AuthMethods, "client_secret_post") && !slices.Contains(more.AuthMethods, "client_secret_basic")
	if p.settings.key != nil || onlyInForm {
		endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	verifier := found.Verifier(&oidc.Config{ClientID: p.settings.ClientID, Now: func() time.Time { return p.now().Add(-clockSkew) }})
	p.known.Store(&discovery{Provider: found, endpoint: endpoint, verifier: verifier, at: p.now()})
	return nil
}

func (p *provider) oauth(d *discovery, callback string) *oauth2.Config {
	s := p.settings
	return &oauth2.Config{ClientID: s.ClientID, ClientSecret: s.ClientSecret, Endpoint: d.endpoint, RedirectURL: callback, Scopes: strings.Fields(s.Scope)}
}

// loginURL returns where to send the browser for an attempt.
func (p *provider) loginURL(d *discovery, callback string, a attempt) string {
	options := []oauth2.AuthCodeOption{oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)}
	if p.settings.ACRValues != "" {
		options = append(options, oauth2.SetAuthURLParam("acr_values", p.settings.ACRValues))
	}
	if a.Afresh {
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"))
	}
	return p.oauth(d, callback).AuthCodeURL(a.State, options...)
}

// redeem trades an attempt's code for the person's claims, and checks them.
func (p *provider) redeem(ctx context.Context, d *discovery, callback, code string, a attempt) (claims, error) {
	ctx = oidc.ClientContext(ctx, p.client)
	options := []oauth2.AuthCodeOption{oauth2.VerifierOption(a.Verifier)}
	if key := p.settings.key; key != nil {
		assertion, err := key.assertion(p.settings.ClientID, d.endpoint.TokenURL, p.now())
		if err != nil {
			return nil, err
		}
		options = append(options,
			oauth2.SetAuthURLParam("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
			oauth2.SetAuthURLParam("client_assertion", assertion))
	}
	tokens, err := p.oauth(d, callback).Exchange(ctx, code, options...)
	if err != nil {
		return nil, fmt.Errorf("the token endpoint: %w", err)
	}
	raw, _ := tokens.Extra("id_token").(string)
	signed, err := p.checkIDToken(ctx, d, raw, a)
	if err != nil {
		return nil, fmt.Errorf("the ID token: %w", err)
	}
	if !p.settings.UserInfo {
		return signed, nil
	}

	info, err := d.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil {
		return nil, fmt.Errorf("UserInfo: %w", err)
	}
	if info.Subject != signed.one("sub") {
		return nil, errors.New("UserInfo has another sub than the ID token")
	}
	var all claims
	if err := info.Claims(&all); err != nil {
		return nil, fmt.Errorf("UserInfo: %w", err)
	}
	maps.Copy(all, signed)
	return all, nil
}

// checkIDToken adds to the library's checks those that it leaves to its user.
func (p *provider) checkIDToken(ctx context.Context, d *discovery, raw string, a attempt) (claims, error) {
	id, err := d.verifier.Verify(ctx, raw)
	if err != nil {
		return nil, err
	}
	var signed claims
	if err := id.Claims(&signed); err != nil {
		return nil, err
	}
	party := signed.one("azp")
	provedAt := signed.time("auth_time")
	switch {
	case id.Nonce != a.Nonce:
		return nil, errors.New("its nonce is not that of this browser's attempt")
	case id.Subject == "":
		return nil, errors.New("it lacks the claim sub")
	case party != "" && party != p.settings.ClientID:
		return nil, errors.New("its azp is another client")
	case a.Afresh && !provedAt.IsZero() && provedAt.Before(a.Began.Add(-clockSkew)):
		return nil, errors.New("its auth_time shows that the provider did not ask the person to sign in again")
	}
	return signed, nil
}
