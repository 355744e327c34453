package staff

import (
	"fmt"
	"net/http"

	"raflag/rules"
)

// signIn sends the browser to the provider.
func (h *handler) signIn(v *visit) {
	ctx := v.r.Context()
	// A ward's computer is shared, and the provider may still remember the last
	// person. So only the first sign-in at a browser may reuse the provider's own
	// session.
	afresh := v.cookies.get(usedCookie) != ""
	a := newAttempt(v.r.URL.Query().Get("return"), afresh, h.Now())
	v.patients = a.Patients

	current, err := h.sessions.find(ctx, v.cookies.get(sessionCookie))
	if err != nil {
		h.failed(v, err)
		return
	}
	if current != nil && current.Person.Level != "" {
		v.redirect(pageURL(v.base, v.patients))
		return
	}
	d, err := h.provider.discover(ctx)
	if err != nil {
		h.failed(v, err)
		return
	}
	v.cookies.keep(a)
	v.redirect(h.provider.loginURL(d, v.base+callbackPath, a))
}

// callback takes the provider's answer, and begins a sign-in. Someone with no level is
// signed in too, so that the page can tell them so.
func (h *handler) callback(v *visit) {
	ctx, query := v.r.Context(), v.r.URL.Query()
	a, ours := v.cookies.take(query.Get("state"), h.Now())
	v.patients = a.Patients
	if !ours {
		h.record(v, person{}, http.StatusBadRequest, rules.BadParameter)
		v.explain(http.StatusBadRequest, "This sign-in took too long, has been used already, or began in another browser. Your browser must allow cookies.")
		return
	}
	if query.Get("code") == "" {
		h.turnAway(v, person{}, fmt.Errorf("the provider answered %.100q: %.300q", query.Get("error"), query.Get("error_description")))
		return
	}
	d, err := h.provider.discover(ctx)
	if err != nil {
		h.failed(v, err)
		return
	}
	given, err := h.provider.redeem(ctx, d, v.base+callbackPath, query.Get("code"), a)
	if err != nil {
		h.turnAway(v, person{}, err)
		return
	}
	who, err := h.Settings.person(given)
	if err != nil {
		h.turnAway(v, who, err)
		return
	}
	if err := h.replaceSession(v, session{Person: who, Subject: given.one("sub"), ProviderID: given.one("sid"), IssuedAt: given.time("iat")}); err != nil {
		h.failed(v, err)
		return
	}

	var refusal rules.Reason
	if who.Level == "" {
		refusal = rules.BadScope
	}
	h.record(v, who, http.StatusSeeOther, refusal)
	v.redirect(pageURL(v.base, v.patients))
}

// replaceSession begins a sign-in under a new cookie, and ends any that the browser had.
func (h *handler) replaceSession(v *visit, s session) error {
	ctx := v.r.Context()
	earlier, err := h.sessions.find(ctx, v.cookies.get(sessionCookie))
	if err == nil && earlier != nil {
		err = h.sessions.end(ctx, earlier)
	}
	if err != nil {
		return err
	}
	secret, err := h.sessions.begin(ctx, s)
	if err != nil {
		return err
	}
	v.cookies.set(sessionCookie, secret, 0)
	v.cookies.set(usedCookie, "yes", 0)
	return nil
}

// turnAway refuses a sign-in. The cause goes only to the log, since it can quote
// whatever a link or the provider sent.
func (h *handler) turnAway(v *visit, who person, cause error) {
	h.Log.Warn("a member of staff could not be signed in", "user", who.User, "cause", fmt.Sprintf("%.1000s", cause))
	h.record(v, who, http.StatusForbidden, rules.BadToken)
	v.explain(http.StatusForbidden, "Your organisation’s sign-in service did not confirm who you are. If this happens again, tell your IT service desk: the server’s log has the cause.")
}
