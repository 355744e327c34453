package token

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"
	lru "github.com/hashicorp/golang-lru/v2"
)

// Checking a signature costs more than serving a read, so verdicts are kept.
// These bound the memory that they take.
const (
	verdicts    = 16 << 10
	longestKept = 4 << 10
)

// Options say whom a [Verifier] trusts beside the local key.
type Options struct {
	// JWKS is a file or a URL: the keys of Issuer, or its discovery document.
	JWKS, Issuer string
	// Clients is the file that registers the systems that may sign in.
	Clients string
	// Log records when keys change or cannot be fetched. If it is nil, the
	// default logger is used.
	Log *slog.Logger
}

// A Verifier checks tokens, and the assertions with which clients ask for them.
type Verifier struct {
	local   *Key
	issuer  *keySet  // nil if there is none
	clients *Clients // likewise
	seen    *lru.Cache[[sha256.Size]byte, verdict]

	reloading sync.Mutex
}

// A verdict is a token that has been verified, with the keys that were trusted
// at the time. It can be reused only while those keys are unchanged.
type verdict struct {
	token *Token
	under trust
}

type trust struct {
	local  *signer
	issued *keyList
}

// NewVerifier trusts the local key and, if jwks names a file or a URL, the
// issuer's keys in it. Keys from a URL are refreshed until ctx ends.
func NewVerifier(ctx context.Context, local *Key, jwks, issuer string) (*Verifier, error) {
	return OpenVerifier(ctx, local, Options{JWKS: jwks, Issuer: issuer})
}

// OpenVerifier is [NewVerifier] with every option.
func OpenVerifier(ctx context.Context, local *Key, o Options) (*Verifier, error) {
	seen, err := lru.New[[sha256.Size]byte, verdict](verdicts)
	if err != nil {
		return nil, err
	}
	v := &Verifier{local: local, seen: seen}
	log := cmp.Or(o.Log, slog.Default())
	if o.Clients != "" {
		v.clients = &Clients{path: o.Clients, key: local, log: log}
		if err := v.clients.reload(); err != nil {
			return nil, err
		}
	}
	if o.JWKS != "" {
		v.issuer = newKeySet(o.JWKS, o.Issuer, log)
		if err := v.issuer.load(ctx, o.JWKS); err != nil {
			return nil, err
		}
		go v.issuer.follow(ctx)
	}
	return v, nil
}

// Clients returns the register of clients, or nil if there is none.
func (v *Verifier) Clients() *Clients { return v.clients }

// Reload reads the local key, the register of clients and the issuer's keys
// again. One that cannot be read stays as it was, and does not
// hold back the others. Tokens of a key that has gone are refused from then on.
func (v *Verifier) Reload() error {
	v.reloading.Lock()
	defer v.reloading.Unlock()
	err := v.local.reload()
	if v.clients != nil {
		err = errors.Join(err, v.clients.reload())
	}
	if v.issuer != nil {
		err = errors.Join(err, v.issuer.load(context.Background(), v.issuer.source))
	}
	return err
}

// Verify checks a token's signature and its dates. An unsigned one passes only
// if the connection is trusted. The error is fit for the sender. If no known key
// signed the token, Verify may wait some seconds for the issuer's latest. If too
// many are waiting, it returns [ErrKeysUnavailable].
//
// A token with no expiry passes if it is unsigned, as the NHS gateway's are.
// The caller must check that, and the audience of any token that is not Local.
func (v *Verifier) Verify(raw string, trusted bool, now time.Time) (*Token, error) {
	t, err := v.recall(raw)
	if err != nil {
		return nil, err
	}
	if t.Origin == Unsigned && !trusted {
		return nil, errors.New("an unsigned token is accepted only over mutual TLS")
	}
	var grace time.Duration
	if t.Origin == Issued {
		grace = skew
	}
	if err := t.checkDates(now, grace); err != nil {
		return nil, fmt.Errorf("the token %w", err)
	}
	return t, nil
}

// recall is parse with a cache, so that a token's signature is not checked
// again on every request.
func (v *Verifier) recall(raw string) (*Token, error) {
	// Note the keys before verifying. If they change meanwhile, the verdict is
	// stored under the old keys and so is never reused.
	under := trust{local: v.local.current.Load()}
	if v.issuer != nil {
		under.issued = v.issuer.current.Load()
	}
	digest := sha256.Sum256([]byte(raw))
	if known, ok := v.seen.Get(digest); ok && known.under == under {
		return known.token, nil
	}
	t, err := v.parse(raw)
	// Only signed tokens are cached, so that strangers cannot fill the cache.
	if err == nil && t.Origin != Unsigned && len(raw) <= longestKept {
		v.seen.Add(digest, verdict{t, under})
	}
	return t, err
}

func (v *Verifier) parse(raw string) (*Token, error) {
	j, err := parseJWS(raw)
	if err != nil {
		return nil, fmt.Errorf("the token %w", err)
	}
	origin, err := v.origin(j)
	if err != nil {
		return nil, err
	}
	t := &Token{Origin: origin, Claims: j.claims}
	switch {
	case t.Origin == 0:
		return nil, errors.New("the token is not signed by a key that this server trusts")
	case t.Origin != Unsigned && t.ExpiresAt == nil:
		return nil, errors.New("the token lacks the claim exp")
	case t.Origin == Local && !slices.Contains(t.Audience, localName):
		return nil, errors.New("the token's aud must be " + localName)
	case t.Origin == Issued && t.Issuer != v.issuer.issuer:
		return nil, errors.New("the token's iss is not the issuer that this server trusts")
	}
	_ = json.Unmarshal(t.Organization, &t.OrganizationText) // it may well be a resource, or absent
	return t, nil
}

// origin returns who vouches for a JWT, or 0 if no one does.
func (v *Verifier) origin(j *jws) (Origin, error) {
	switch local := v.local.current.Load(); {
	case j.method == jwt.SigningMethodNone:
		if len(j.signature) == 0 {
			return Unsigned, nil
		}
	case j.method == jwt.SigningMethodES256 && j.keyID == local.id:
		if j.signedBy(&local.private.PublicKey) {
			return Local, nil
		}
	case v.issuer != nil:
		signed, err := v.issuer.issuerSigned(context.Background(), j)
		if !signed {
			return 0, err
		}
		return Issued, nil
	}
	return 0, nil
}
