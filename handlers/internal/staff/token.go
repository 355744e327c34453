package staff

import (
	"context"
	"errors"
	"net/http"
	"time"

	"raflag/handlers/token"
	"raflag/repository"
)

// tokenLifetime is short, because a bearer token cannot be withdrawn. It is how long
// one that was copied from the page still works after its sign-in has ended.
const tokenLifetime = 2 * time.Minute

// A grant is the answer to POST /ui/token.
type grant struct {
	Token     string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int    `json:"expires_in"`
	Scope     string `json:"scope"`

	Level        level  `json:"level"`
	Name         string `json:"name"`
	User         string `json:"user"`
	Organisation string `json:"organisation"`
	// IdleSeconds is how long the sign-in has left, if nothing more is done.
	IdleSeconds int `json:"idle_seconds"`
}

// token trades the cookie for a bearer token. That counts as activity, unless the
// query has idle=true.
func (h *handler) token(v *visit) {
	ctx, secret := v.r.Context(), v.cookies.get(sessionCookie)
	s, err := h.sessions.find(ctx, secret)
	if s != nil && s.Person.Level != "" && v.r.URL.Query().Get("idle") != "true" {
		s, err = h.keepAlive(ctx, s, secret)
	}
	switch {
	case err != nil:
		h.failed(v, err)
	case s == nil:
		v.refuse(http.StatusUnauthorized, "login_required", "nobody is signed in at this browser")
	case s.Person.Level == "":
		v.refuse(http.StatusForbidden, "no_level", "the provider's claims give this person no level")
	default:
		h.grant(v, s)
	}
}

// keepAlive returns the sign-in as it stands after some activity, or nil if it has
// just been ended.
func (h *handler) keepAlive(ctx context.Context, s *session, secret string) (*session, error) {
	err := h.sessions.touch(ctx, s)
	if errors.Is(err, repository.ErrConflict) {
		return h.sessions.find(ctx, secret)
	}
	// If the database can be read but not written, the sign-in is not extended.
	// The person keeps the time that they had left.
	if err != nil && ctx.Err() == nil {
		h.Log.Warn("a sign-in could not be extended", "error", err)
	}
	return s, nil
}

func (h *handler) grant(v *visit, s *session) {
	now, who := h.Now(), s.Person
	left := s.stored.Expires.Sub(now)
	lifetime := min(tokenLifetime, left)
	bearer, err := h.Key.Mint(token.Grant{
		Scope: who.Level.scope(), User: who.User, Organisation: who.Organisation, System: h.Settings.System, JobRole: who.JobRole,
		Lifetime: lifetime, Staff: true,
	}, now)
	if err != nil {
		h.failed(v, err)
		return
	}
	v.answer(http.StatusOK, grant{
		Token: bearer, Type: "Bearer", ExpiresIn: int(lifetime.Seconds()), Scope: who.Level.scope(),
		Level: who.Level, Name: who.Name, User: who.User, Organisation: who.Organisation, IdleSeconds: int(left.Round(time.Second).Seconds()),
	})
}
