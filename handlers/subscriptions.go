package handlers

import (
	"context"
	"net/url"
	"slices"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/subscriptions"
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

func (e *Endpoints) list() notify.AllowList {
	if e == nil {
		return nil
	}
	return e.allow
}

// Notify delivers notifications until ctx ends, and returns once that work has
// stopped. Call it on every server of a store: they take turns.
func (s *Server) Notify(ctx context.Context) { s.notifier.Run(ctx) }

// CopySubscriptions brings one store's subscriptions into another that has been
// given its history, and says how many there are. It can be run again.
func CopySubscriptions(ctx context.Context, to, from repository.State) (int, error) {
	return notify.Copy(ctx, to, from)
}

// newNotifier returns what delivers for the topics, which are given by name.
func (s *Server) newNotifier(register *notify.Register, topics map[string]*subscriptions.Topic) *notify.Notifier {
	var types []string
	for _, topic := range topics {
		for _, kind := range topic.Kinds {
			types = append(types, kind.Types...)
		}
	}
	slices.Sort(types)
	return notify.New(notify.Config{
		Register: register, History: s.Repository, Types: slices.Compact(types), Allow: s.NotifyAllow.list(),
		Lapse: func(sub *notify.Subscription) string {
			if topic := topics[sub.Topic]; topic != nil {
				return topic.Lapse(s.Tokens.Clients(), sub)
			}
			return "the server that delivers does not serve its API"
		},
		Elsewhere: func(sub *notify.Subscription, v *repository.Version) string {
			if topic := topics[sub.Topic]; topic != nil && topic.Elsewhere != nil {
				return topic.Elsewhere(v)
			}
			return ""
		},
		Disclosing: s.logNotification, Log: s.Log, Now: s.Now, Metrics: s.Metrics,
	})
}

// logNotification writes a notification's line in the access log. The line has
// no status, since it is written before the call is made. It leaves out the
// endpoint's path and query, which may be secret.
func (s *Server) logNotification(to *notify.Subscription, change *notify.Change) {
	endpoint, _ := url.Parse(to.Channel.Endpoint) // the allow list has passed it
	s.accessLog.Write(accesslog.Line{
		Time: s.Now().UTC(), User: to.Owner.User, Organisation: to.Owner.Organisation, System: to.Owner.System,
		Address: endpoint.Host, Method: "NOTIFY", Path: "Subscription/" + to.ID,
		Patients: append([]string{change.Patient}, change.OldNumbers...), Records: []string{change.Record},
	})
}
