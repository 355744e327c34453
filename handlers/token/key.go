package token

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// KeyFile is the name of the local key within the data folder.
const KeyFile = "token.key"

// localName is the issuer and the audience of the local key's tokens.
const localName = "raflag"

// A Key is a server's own signing key (ES256).
type Key struct {
	path    string
	current atomic.Pointer[signer]
}

// A signer is what a [Key]'s file held when it was last read.
type signer struct {
	private *ecdsa.PrivateKey
	id      string
}

// OpenKey reads the key in a folder, making both if need be.
func OpenKey(dir string) (*Key, error) {
	k := &Key{path: filepath.Join(dir, KeyFile)}
	err := k.reload()
	if errors.Is(err, fs.ErrNotExist) {
		if err := createKey(k.path); err != nil {
			return nil, fmt.Errorf("make the token key: %w", err)
		}
		err = k.reload()
	}
	if err != nil {
		return nil, err
	}
	return k, nil
}

// reload reads the key's file again. It never makes a new key if the file has
// gone, because the servers that share the old key would then refuse this
// server's tokens.
func (k *Key) reload() error {
	s, err := readKey(k.path)
	if old := k.current.Load(); err == nil && (old == nil || old.id != s.id) {
		k.current.Store(s)
	}
	return err
}

func readKey(path string) (*signer, error) {
	text, err := os.ReadFile(path) //nolint:gosec // the operator names the folder
	if err != nil {
		return nil, err
	}
	private, err := jwt.ParseECPrivateKeyFromPEM(text)
	if err != nil || private.Curve != elliptic.P256() {
		return nil, fmt.Errorf("%s is not a P-256 private key in PEM form", path)
	}
	public, err := x509.MarshalPKIXPublicKey(&private.PublicKey)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(public)
	return &signer{private: private, id: localName + "-" + hex.EncodeToString(sum[:8])}, nil
}

// createKey links a finished file into place, so that processes that start
// together agree on one key and none sees half of it.
func createKey(path string) error {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(path), KeyFile+".*") // mode 0600
	if err != nil {
		return err
	}
	defer os.Remove(f.Name()) //nolint:errcheck // the key is in place or not, either way
	if err := errors.Join(pem.Encode(f, &pem.Block{Type: "PRIVATE KEY", Bytes: der}), f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Link(f.Name(), path); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// A Grant is what a local token says.
type Grant struct {
	Scope                      string
	User, Organisation, System string
	JobRole                    string // an SDS job role code; may be empty
	Lifetime                   time.Duration
	Client                     string // the registered client that signed in, if one did
	// Staff marks the token of a person who has signed in to the page. It works only on
	// the routes that the page needs.
	Staff bool
}

// Mint returns a token that any server with the key accepts, on every API.
func (k *Key) Mint(g Grant, now time.Time) (string, error) {
	if g.User == "" || g.Organisation == "" || g.System == "" {
		return "", errors.New("a token needs a user, an organisation and a system")
	}
	claims := jwt.MapClaims{
		"iss": localName, "aud": localName, "sub": g.User, "scope": g.Scope,
		"iat": now.Unix(), "exp": now.Add(g.Lifetime).Unix(),
		"requesting_user": g.User, "requesting_organization": g.Organisation, "requesting_system": g.System,
	}
	if g.JobRole != "" {
		claims["sds_job_role"] = g.JobRole
	}
	if g.Client != "" {
		claims["client_id"] = g.Client
	}
	if g.Staff {
		claims["raflag_staff"] = true
	}
	t := jwt.NewWithClaims(jwt.SigningMethodES256, claims)
	s := k.current.Load()
	t.Header["kid"] = s.id
	return t.SignedString(s.private)
}
