package token

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/MicahParks/jwkset"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// The algorithms leave out HMAC, with which a public key could serve as a secret.
var (
	rsaAlgorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
	algorithms    = slices.Concat(rsaAlgorithms, []string{"ES256", "ES384", "ES512", "EdDSA"})

	curveAlgorithms = map[string]string{"P-256": "ES256", "P-384": "ES384", "P-521": "ES512"}
)

// Algorithms returns the names of the signatures that this package can check.
func Algorithms() []string { return slices.Clone(algorithms) }

// minRSABits is what RFC 7518 demands.
const minRSABits = 2048

// A publicKey is one that may check signatures.
type publicKey struct {
	id         string
	algorithms []string
	key        crypto.PublicKey
}

// A keyList is the usable keys of a JWK Set.
type keyList struct {
	keys       []publicKey
	passedOver []string // why each of the others is of no use
}

// A keyDocument is a JWK Set, or an issuer's discovery document.
type keyDocument struct {
	Keys    []jsontext.Value `json:"keys"`
	JWKSURI string           `json:"jwks_uri"`
	Issuer  string           `json:"issuer"`
}

func parseKeyDocument(text []byte) (d keyDocument, err error) {
	if err := json.Unmarshal(text, &d, lastNameWins); err != nil {
		return d, fmt.Errorf(`it is not a JWK Set, which is JSON like {"keys": [...]}: %w`, err)
	}
	return d, nil
}

// list returns the usable keys, and skips the others as RFC 7517 requires. It
// is an error if no key is usable, unless mayBeEmpty is set.
func (d keyDocument) list(mayBeEmpty bool) (*keyList, error) {
	l := &keyList{}
	for i, text := range d.Keys {
		if key, err := parseKey(text); err != nil {
			l.passedOver = append(l.passedOver, fmt.Sprintf("key %d: %v", i+1, err))
		} else {
			l.keys = append(l.keys, key)
		}
	}
	switch {
	case mayBeEmpty && d.Keys != nil:
		return l, nil
	case len(d.Keys) == 0:
		return nil, errors.New(`it has no keys; a JWK Set is like {"keys": [...]}`)
	case len(l.keys) == 0:
		return nil, fmt.Errorf("it has no keys that can check a signature (%.500s)", strings.Join(l.passedOver, "; "))
	}
	return l, nil
}

func parseKey(text []byte) (publicKey, error) {
	var m jwkset.JWKMarshal
	if err := json.Unmarshal(text, &m, lastNameWins); err != nil {
		return publicKey{}, err
	}
	if m.USE != "" && m.USE != jwkset.UseSig || m.KEYOPS != nil && !slices.Contains(m.KEYOPS, jwkset.KeyOpsVerify) {
		return publicKey{}, errors.New("its use or key_ops is for something else")
	}
	// The library's validation is skipped because it checks certificates, and
	// only the bare key is used here.
	jwk, err := jwkset.NewJWKFromMarshal(m, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{SkipAll: true})
	if err != nil {
		return publicKey{}, err
	}
	k := publicKey{id: m.KID, key: jwk.Key()}
	switch key := k.key.(type) {
	case *rsa.PublicKey:
		if key.N.BitLen() < minRSABits {
			return k, fmt.Errorf("it has %d bits, and RSA needs %d", key.N.BitLen(), minRSABits)
		}
		k.algorithms = rsaAlgorithms
	case *ecdsa.PublicKey:
		k.algorithms = []string{curveAlgorithms[m.CRV.String()]}
	case ed25519.PublicKey:
		k.algorithms = []string{"EdDSA"}
	default:
		return k, errors.New("it is not a signing key")
	}
	if pinned := m.ALG.String(); pinned != "" {
		if !slices.Contains(k.algorithms, pinned) {
			return k, fmt.Errorf("its alg %q is no signature that such a key makes", pinned)
		}
		k.algorithms = []string{pinned}
	}
	return k, nil
}

// signed reports whether one of the keys signed a JWT. Ids are optional, and
// keys may share one, so there can be several to try.
func (l *keyList) signed(j *jws) bool {
	return l != nil && slices.ContainsFunc(l.keys, func(k publicKey) bool {
		return (j.keyID == "" || k.id == "" || j.keyID == k.id) && slices.Contains(k.algorithms, j.method.Alg()) && j.signedBy(k.key)
	})
}

func (l *keyList) ids() []string {
	ids := make([]string, len(l.keys))
	for i, k := range l.keys {
		ids[i] = k.id
	}
	return ids
}
