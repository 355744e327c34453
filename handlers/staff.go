package handlers

import (
	"net/http"

	"raflag/handlers/internal/staff"
	"raflag/handlers/token"
	"raflag/repository"
)

// Staff says how people sign in to the page at /ui. With nil, they cannot.
type Staff struct {
	settings *staff.Settings
	key      *token.Key
}

// ReadStaff reads the settings that docs/guides/staff-sign-in.md describes. The key
// signs the tokens of those who sign in.
func ReadStaff(path string, key *token.Key) (*Staff, error) {
	settings, err := staff.ReadSettings(path)
	if err != nil {
		return nil, err
	}
	return &Staff{settings, key}, nil
}

// signingStaffIn puts the routes of staff sign-in in front of the others.
func (s *Server) signingStaffIn(state repository.State, next http.Handler) http.Handler {
	c := staff.Config{State: state, BaseURL: s.BaseURL, Now: s.Now, Log: s.Log, AccessLog: s.accessLog}
	if s.Staff != nil {
		c.Settings, c.Key = s.Staff.settings, s.Staff.key
	}
	return staff.Handler(c, next)
}
