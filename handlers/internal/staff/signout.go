package staff

import (
	"fmt"
	"net/http"

	"raflag/rules"
)

// maxLogoutBytes bounds the form that brings a logout token.
const maxLogoutBytes = 32 << 10

// signOut ends the browser's sign-in, if it has one.
func (h *handler) signOut(v *visit) {
	ctx := v.r.Context()
	// First, so that the browser is signed out even if the database is away.
	v.cookies.clear(sessionCookie)
	s, err := h.sessions.find(ctx, v.cookies.get(sessionCookie))
	if s != nil {
		err = h.sessions.end(ctx, s)
	}
	if err != nil {
		h.failed(v, err)
		return
	}
	if s != nil {
		h.record(v, s.Person, http.StatusNoContent, "")
	}
	v.w.WriteHeader(http.StatusNoContent)
}

// backChannelLogout ends the sign-ins that the provider names, as OpenID Connect
// Back-Channel Logout 1.0 specifies.
func (h *handler) backChannelLogout(v *visit) {
	ctx := v.r.Context()
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxLogoutBytes)
	raw := v.r.PostFormValue("logout_token")
	if raw == "" {
		v.refuse(http.StatusBadRequest, "invalid_request", "the body must be a form with logout_token, of 32 KiB at most")
		return
	}
	d, err := h.provider.discover(ctx)
	if err != nil {
		h.failed(v, err)
		return
	}
	logout, err := d.verifier.VerifyLogout(ctx, raw)
	if err != nil {
		h.Log.Warn("a logout token was refused", "cause", fmt.Sprintf("%.300s", err))
		h.record(v, person{}, http.StatusBadRequest, rules.BadToken)
		v.refuse(http.StatusBadRequest, "invalid_request", "the logout token could not be verified; the server's log has the cause")
		return
	}
	named, err := h.sessions.namedBy(ctx, logout)
	if err != nil {
		h.failed(v, err)
		return
	}
	for _, s := range named {
		if err := h.sessions.end(ctx, s); err != nil {
			h.failed(v, err)
			return
		}
		h.record(v, s.Person, http.StatusOK, "")
	}
	v.w.WriteHeader(http.StatusOK)
}
