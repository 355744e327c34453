package handlers

import (
	"context"
	"net/url"

	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/repository"
)

// Endpoints are the URLs under which subscribers may be called. Nil admits none.
type Endpoints struct{ allow notify.AllowList }

// ParseEndpoints reads URLs such as https://example.org/hooks.
func ParseEndpoints(urls []string) (*Endpoints, error) {
	allow, err := notify.ParseAllowList(urls)
	if err != nil {
		return nil, err
	}
	return &Endpoints{allow}, nil
}

// Notify delivers notifications until ctx ends, and returns once that work has
// stopped. Call it on every server of a store: they take turns.
func (s *Server) Notify(ctx context.Context) { s.notifier.Run(ctx) }

// CopySubscriptions brings one store's subscriptions into another that has been
// given its history, and says how many there are. It can be run again.
func CopySubscriptions(ctx context.Context, to, from repository.State) (int, error) {
	return notify.Copy(ctx, to, from)
}

// delivery is the notifier's configuration, but for the types that it follows.
func (s *Server) delivery(register *notify.Register) notify.Config {
	c := notify.Config{
		History: s.Repository, Register: register,
		Registered: func(client string) bool { return s.Tokens.Clients().Has(client) },
		Disclosing: s.logNotification, Log: s.Log, Now: s.Now, Metrics: s.Metrics,
	}
	if s.NotifyAllow != nil {
		c.Allow = s.NotifyAllow.allow
	}
	return c
}

// logNotification has no status, since it comes before the call. It leaves out the
// endpoint's path and query, which may be secret.
func (s *Server) logNotification(to *notify.Subscription, change *notify.Change) {
	endpoint, _ := url.Parse(to.Channel.Endpoint) // the allow list has passed it
	s.rest.LogAccess(rest.Access{
		Time: s.Now().UTC(), User: to.Owner.User, Organisation: to.Owner.Organisation, System: to.Owner.System,
		Address: endpoint.Host, Method: "NOTIFY", Path: "Subscription/" + to.ID,
		Patients: []string{change.Patient}, Records: []string{change.Record},
	})
}
