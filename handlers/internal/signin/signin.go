// Package signin gives tokens to registered systems that prove who they are with
// a signed assertion (RFC 6749, RFC 7523), and tells them where to ask (SMART).
package signin

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"log/slog"
	"net/http"

	"golang.org/x/sync/semaphore"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/describe"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/rules"
)

// maxSignIns limits how many sign-ins are served at once. It is separate from
// the APIs' limit, so that unauthenticated requests cannot crowd out callers
// that already have a token.
const maxSignIns = 256

// TokenPath is where registered clients sign in.
const TokenPath = "/oauth2/token" //nolint:gosec // it is no secret

// Config is what the token endpoint is made from.
type Config struct {
	Clients   *token.Clients
	State     repository.State
	Log       *slog.Logger
	AccessLog *accesslog.Log
}

type endpoint struct {
	Config
	inHand *semaphore.Weighted
}

// API has the token endpoint, and SMART's configuration under the base of each
// of the FHIR APIs. It must come before those in the router.
func API(c Config, describer *describe.Describer, apis []*rest.API) *rest.API {
	e := &endpoint{Config: c, inHand: semaphore.NewWeighted(maxSignIns)}
	describer.Amend(http.MethodPost, TokenPath, describeSignIn)
	return &rest.API{
		Name: "signin", Title: "Sign-in", Outcomes: spine.Outcomes, LenientSearch: true,
		Routes: append(configurationRoutes(apis), rest.Route{
			Method: http.MethodPost, Path: TokenPath, Summary: "Exchange a signed assertion for a token",
			Raw: true, Serve: e.serve,
		}),
	}
}

// A grant is the answer to a sign-in.
type grant struct {
	Token     string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int    `json:"expires_in"`
	Scope     string `json:"scope"`
}

func (e *endpoint) serve(c *rest.Call) (rest.Reply, error) {
	c.Header.Set("Pragma", "no-cache") // RFC 6749 demands it beside Cache-Control
	who, granted, refused := e.signIn(c)

	line := c.AccessLine()
	line.Client, line.Organisation, line.System = who.Client, who.Organisation, who.System
	if refused != nil {
		line.Status, line.Refusal = refused.status, refused.reason
		e.AccessLog.Write(line)
		return refused.reply(c)
	}
	line.Status, line.User, line.Scope = http.StatusOK, who.Client, granted.Scope
	e.AccessLog.Write(line)
	return asJSON(http.StatusOK, granted)
}

// signIn returns as much as it learnt of the client, even if it refuses.
func (e *endpoint) signIn(c *rest.Call) (who token.Assertion, _ grant, _ *refusal) {
	if !e.inHand.TryAcquire(1) {
		return who, grant{}, unavailable("the server is overloaded: try again shortly")
	}
	defer e.inHand.Release(1)

	sent, refused := readRequest(c.Request)
	if refused != nil {
		return who, grant{}, refused
	}
	now := c.Now()
	who, err := e.Clients.Authenticate(c.Context, sent.assertion, c.Origin+TokenPath, now)
	if errors.Is(err, token.ErrKeysUnavailable) {
		return who, grant{}, unavailable(err.Error())
	}
	if err != nil {
		return who, grant{}, invalidClient(err.Error())
	}
	if sent.client != "" && sent.client != who.Client {
		return who, grant{}, invalidClient("client_id must be the assertion's iss, or be left out")
	}

	// The assertion is used up before the scopes are checked. Otherwise a request
	// that was refused for its scopes could be replayed with different ones.
	switch err := e.spend(c.Context, who); {
	case errors.Is(err, repository.ErrConflict):
		return who, grant{}, invalidClient("the assertion's jti has been used: make a new assertion for each request").loggedAs(rules.Duplicate)
	case err != nil:
		return who, grant{}, failure(c.Context, e.Log, err)
	}

	bearer, scope, err := who.Mint(sent.scope, c.Now())
	switch {
	case errors.Is(err, token.ErrScope):
		return who, grant{}, invalidScope(err.Error())
	case err != nil:
		return who, grant{}, failure(c.Context, e.Log, err)
	}
	return who, grant{Token: bearer, Type: "Bearer", ExpiresIn: int(token.SignInLifetime.Seconds()), Scope: scope}, nil
}

// spend fails with [repository.ErrConflict] if any server has taken the assertion.
func (e *endpoint) spend(ctx context.Context, a token.Assertion) error {
	sum := sha256.Sum256([]byte(a.Client + "\n" + a.ID)) // a client's id is one line
	_, err := e.State.Put(ctx, repository.Document{Key: "assertion/" + hex.EncodeToString(sum[:]), Expires: a.Forget})
	return err
}
