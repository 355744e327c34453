package staff

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
)

// assertionLifetime leaves room for a provider whose clock is ahead.
const assertionLifetime = 2 * time.Minute

// A clientKey proves to the provider who we are, by private_key_jwt (RFC 7523).
type clientKey struct {
	private crypto.Signer
	id      string
	method  jwt.SigningMethod
	// published is the public half, as a JWK Set.
	published []byte
}

// readClientKey reads a PEM file. The id and the algorithm may be empty.
func readClientKey(path, id, algorithm string) (*clientKey, error) {
	text, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("private_key: %w", err)
	}
	private := parsePrivateKey(text)
	algorithms := algorithmsOf(private)
	if len(algorithms) == 0 {
		return nil, fmt.Errorf("private_key: %s must be an unencrypted PEM private key: RSA of 2,048 bits or more, or ECDSA on P-256, P-384 or P-521", path)
	}
	algorithm = cmp.Or(algorithm, algorithms[0])
	if !slices.Contains(algorithms, algorithm) {
		return nil, fmt.Errorf("algorithm must be one of %s for this key, not %.20q", strings.Join(algorithms, ", "), algorithm)
	}
	public, err := x509.MarshalPKIXPublicKey(private.Public())
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(public)
	k := &clientKey{private: private, id: cmp.Or(id, hex.EncodeToString(sum[:16])), method: jwt.GetSigningMethod(algorithm)}

	about := jwkset.JWKMetadataOptions{KID: k.id, ALG: jwkset.ALG(algorithm), USE: jwkset.UseSig}
	jwk, err := jwkset.NewJWKFromKey(private.Public(), jwkset.JWKOptions{Metadata: about})
	if err != nil {
		return nil, err
	}
	k.published, err = json.Marshal(jwkset.JWKSMarshal{Keys: []jwkset.JWKMarshal{jwk.Marshal()}})
	return k, err
}

// parsePrivateKey returns nil if the text is no RSA or ECDSA key.
func parsePrivateKey(text []byte) crypto.Signer {
	if key, err := jwt.ParseRSAPrivateKeyFromPEM(text); err == nil {
		return key
	}
	if key, err := jwt.ParseECPrivateKeyFromPEM(text); err == nil {
		return key
	}
	return nil
}

// algorithmsOf returns those that a key can sign with, the usual one first.
func algorithmsOf(key crypto.Signer) []string {
	switch key := key.(type) {
	case *rsa.PrivateKey:
		if key.N.BitLen() >= 2048 {
			return []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
		}
	case *ecdsa.PrivateKey:
		return map[string][]string{"P-256": {"ES256"}, "P-384": {"ES384"}, "P-521": {"ES512"}}[key.Params().Name]
	}
	return nil
}

// assertion returns a new proof, for one request to a token endpoint.
func (k *clientKey) assertion(clientID, endpoint string, now time.Time) (string, error) {
	unsigned := jwt.NewWithClaims(k.method, jwt.MapClaims{
		"iss": clientID, "sub": clientID, "aud": endpoint, "jti": rand.Text(), "iat": now.Unix(), "exp": now.Add(assertionLifetime).Unix(),
	})
	unsigned.Header["kid"] = k.id
	return unsigned.SignedString(k.private)
}
