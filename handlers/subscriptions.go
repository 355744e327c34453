package handlers

import (
	"context"
	"net/url"
	"slices"

	"raflag/handlers/internal/notify"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/subscriptions"
	"raflag/repository"
	"raflag/rules/adjustments"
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

// topics says, by an API's name, what can be subscribed to there.
func topics() map[string]*subscriptions.Topic {
	const recordEvent = "patientflags-change-1"
	// As in a search, either pair of words serves for any type.
	live, ended := []string{"active", "current"}, []string{"inactive", "retired"}
	kind := func(resourceType, dataRef string) subscriptions.Kind {
		return subscriptions.Kind{
			Types: []string{resourceType}, Scopes: []rest.Scope{spine.ReadScope(resourceType)}, Live: live, Ended: ended, DataRef: dataRef,
		}
	}

	stu3 := &subscriptions.Topic{Name: "adjustments", EventType: recordEvent, Kinds: map[string]subscriptions.Kind{}}
	for _, resourceType := range adjustments.Types {
		stu3.Kinds[resourceType] = kind(resourceType, resourceType+"?patient={patient}")
	}

	const wholeRecord = "PatientFlag?patient={patient}&code=NRAF"
	r4 := &subscriptions.Topic{Name: "patientflags", EventType: recordEvent, Kinds: map[string]subscriptions.Kind{
		"Flag": kind("Flag", wholeRecord), "Condition": kind("Condition", wholeRecord),
		"PatientFlag": {
			Types: adjustments.Types, Live: []string{"active"}, DataRef: wholeRecord,
			Scopes: []rest.Scope{spine.ReadScope("Consent"), spine.ReadScope("Flag"), spine.ReadScope("Condition")},
		},
	}}

	twiin := &subscriptions.Topic{Name: "twiin", EventType: "twiin-task-change-1", Kinds: map[string]subscriptions.Kind{
		"Task": {Types: []string{"Task"}, Live: []string{"requested"}, Ended: []string{"cancelled"}, DataRef: "Task/{id}"},
	}}
	return map[string]*subscriptions.Topic{"adjustments": stu3, "gateway": stu3, "patientflags": r4, "twiin": twiin}
}

// withSubscriptions adds Subscription to the APIs that have a topic, and readies
// the server to deliver.
func (s *Server) withSubscriptions(apis []*rest.API) []*rest.API {
	c := notify.Config{
		History: s.Repository, Types: append(slices.Clone(adjustments.Types), "Task"),
		Registered: func(client string) bool { return s.Tokens.Clients().Has(client) },
		Disclosing: s.logNotification, Log: s.Log, Now: s.Now, Metrics: s.Metrics,
	}
	if s.Repository != nil {
		c.Register = notify.NewRegister(s.Repository.State(), s.Repository.Feed())
	}
	if s.NotifyAllow != nil {
		c.Allow = s.NotifyAllow.allow
	}
	s.notifier = notify.New(c)

	topics := topics()
	for _, api := range apis {
		if topic := topics[api.Name]; topic != nil {
			api.Routes = append(api.Routes, subscriptions.Service{Topic: topic, Register: c.Register, Allow: c.Allow}.Routes()...)
		}
	}
	return apis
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
