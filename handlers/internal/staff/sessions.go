package staff

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"raflag/repository"
)

const (
	// A sign-in ends when it has been idle for idleLimit, and after ageLimit in any case.
	idleLimit = 15 * time.Minute
	ageLimit  = 12 * time.Hour

	sessionPrefix = "staff/"
)

// A session is one sign-in. It is stored as JSON.
type session struct {
	Person person `json:"person"`
	// Subject, ProviderID and IssuedAt are the ID token's sub, sid and iat. The provider
	// names sign-ins by them when it logs someone out.
	Subject    string    `json:"subject"`
	ProviderID string    `json:"providerId,omitempty"`
	IssuedAt   time.Time `json:"issuedAt"`

	Edition string    `json:"edition"` // of the settings
	Began   time.Time `json:"began"`

	// stored is the session's document. It has the key, and its Expires is when
	// the sign-in will end if it stays idle.
	stored repository.Document
}

// isEndedBy reports whether a logout token names the session. A token that is sent again
// must not end a sign-in that was made after it.
func (s *session) isEndedBy(logout *oidc.LogoutToken) bool {
	if !logout.IssuedAt.IsZero() && s.IssuedAt.After(logout.IssuedAt) {
		return false
	}
	if logout.SessionID != "" && s.ProviderID != "" {
		return logout.SessionID == s.ProviderID
	}
	return logout.Subject == s.Subject
}

// sessions are kept in the state, so that every server sees them.
type sessions struct {
	state   repository.State
	edition string
	now     func() time.Time
}

// sessionKey has only a hash of the cookie, so that reading the database or a backup
// of it signs nobody in.
func sessionKey(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return sessionPrefix + hex.EncodeToString(sum[:])
}

// begin stores a new sign-in, and returns the secret for its cookie.
func (all sessions) begin(ctx context.Context, s session) (secret string, err error) {
	s.Edition, s.Began = all.edition, all.now()
	value, err := json.Marshal(s)
	if err != nil {
		return "", err
	}
	secret = rand.Text()
	_, err = all.state.Put(ctx, repository.Document{Key: sessionKey(secret), Value: value, Expires: s.Began.Add(idleLimit)})
	return secret, err
}

// find returns the sign-in of a cookie, or nil if there is none or it has ended.
func (all sessions) find(ctx context.Context, secret string) (*session, error) {
	if secret == "" {
		return nil, nil
	}
	d, err := all.state.Get(ctx, sessionKey(secret))
	if err != nil || d.Revision == 0 {
		return nil, err
	}
	s, err := decodeSession(d)
	if err != nil || s.Edition != all.edition || !all.now().Before(d.Expires) {
		return nil, err
	}
	return s, nil
}

// touch starts a sign-in's idle time again. It returns [repository.ErrConflict] if
// another request has touched or ended the sign-in since it was found.
func (all sessions) touch(ctx context.Context, s *session) error {
	d := s.stored
	d.Expires = all.now().Add(idleLimit)
	if last := s.Began.Add(ageLimit); d.Expires.After(last) {
		d.Expires = last
	}
	d, err := all.state.Put(ctx, d)
	if err == nil {
		s.stored = d
	}
	return err
}

// end deletes a sign-in, however often it is touched meanwhile.
func (all sessions) end(ctx context.Context, s *session) error {
	for d := s.stored; d.Revision != 0; {
		err := all.state.Delete(ctx, d)
		if !errors.Is(err, repository.ErrConflict) {
			return err
		}
		if d, err = all.state.Get(ctx, d.Key); err != nil {
			return err
		}
	}
	return nil
}

// namedBy returns the sign-ins that a logout token ends. It reads them all: there is
// only one for each person at work, and an index would be a second write to keep in step.
func (all sessions) namedBy(ctx context.Context, logout *oidc.LogoutToken) (named []*session, _ error) {
	for d, err := range repository.Documents(ctx, all.state, sessionPrefix) {
		if err != nil {
			return nil, err
		}
		s, err := decodeSession(d)
		if err == nil && s.isEndedBy(logout) { // one that is damaged signs nobody in
			named = append(named, s)
		}
	}
	return named, nil
}

func decodeSession(d repository.Document) (*session, error) {
	s := &session{stored: d}
	if err := json.Unmarshal(d.Value, s); err != nil {
		return nil, fmt.Errorf("the stored %s is damaged: %w", d.Key, err)
	}
	return s, nil
}
