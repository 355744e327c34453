package signin

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/rules"
)

// A refusal is an error in the form of RFC 6749, section 5.2.
type refusal struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`

	status int
	reason rules.Reason // for the access log
}

func invalidRequest(why string) *refusal {
	return &refusal{"invalid_request", why, http.StatusBadRequest, rules.BadParameter}
}

func unsupportedGrant(why string) *refusal {
	return &refusal{"unsupported_grant_type", why, http.StatusBadRequest, rules.BadParameter}
}

func invalidClient(why string) *refusal {
	return &refusal{"invalid_client", why, http.StatusBadRequest, rules.BadToken}
}

func invalidScope(why string) *refusal {
	return &refusal{"invalid_scope", why, http.StatusBadRequest, rules.BadScope}
}

func unavailable(why string) *refusal {
	return &refusal{"temporarily_unavailable", why, http.StatusServiceUnavailable, rules.Unavailable}
}

// failure is an error on the server's side.
func failure(ctx context.Context, log *slog.Logger, err error) *refusal {
	if ctx.Err() == nil {
		log.Error("sign-in failed", "error", err)
	}
	if errors.Is(err, repository.ErrUnavailable) || ctx.Err() != nil {
		return unavailable("the database is not available: try again shortly, with a new assertion")
	}
	return &refusal{"server_error", "the server failed; its log has the cause", http.StatusInternalServerError, rules.Fault}
}

func (r *refusal) withStatus(status int) *refusal {
	r.status = status
	return r
}

func (r *refusal) loggedAs(reason rules.Reason) *refusal {
	r.reason = reason
	return r
}

func (r *refusal) reply(c *rest.Call) (rest.Reply, error) {
	switch r.status {
	case http.StatusUnauthorized: // the challenge must be in the scheme that the client tried
		c.Header.Set("WWW-Authenticate", `Basic realm="raflag"`)
	case http.StatusServiceUnavailable:
		c.Header.Set("Retry-After", "1")
	}
	r.Description = strings.Map(func(char rune) rune {
		if char < ' ' || char > '~' || char == '"' || char == '\\' { // the RFC forbids these
			return '?'
		}
		return char
	}, r.Description)
	return asJSON(r.status, r)
}

func asJSON(status int, value any) (rest.Reply, error) {
	body, err := json.Marshal(value)
	return rest.Reply{Status: status, ContentType: "application/json", Body: body}, err
}
