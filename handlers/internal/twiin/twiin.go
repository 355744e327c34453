// Package twiin serves the receiving side of Twiin's Notified Pull.
package twiin

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/caller"
	"raflag/handlers/internal/feed"
	"raflag/handlers/internal/history"
	"raflag/handlers/internal/kit"
	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/searches"
	"raflag/handlers/internal/spine"
	"raflag/handlers/internal/subjects"
	"raflag/handlers/internal/validation"
	"raflag/handlers/internal/writes"
	"raflag/handlers/token"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/twiin"
	"raflag/schemas"
)

var identifierParameter = rest.Parameter{Name: "identifier", Kind: "token", About: "The notification's identifier: system|value, or a value in any system"}

// API returns the API. Senders of Tasks must have the scope, unless it is empty.
func API(k kit.Kit, scope string) *rest.API {
	find := reads.ByID(k.Repository, "Task").Only(visible)
	past := history.Source{Store: k.Repository, Show: show}
	return &rest.API{
		Name: "twiin", Title: "Twiin Notified Pull", Base: "/twiin/STU3",
		Routes: slices.Concat(
			withoutPatient(append(past.Routes("Task"), past.InstanceRoute("Task", "Task", visible))...),
			[]rest.Route{feed.Route(k.Feed, show, "Task")},
			senderRoutes(k.Repository, scope),
			[]rest.Route{
				k.Describer.Metadata(nil),
				reads.Route(k.Repository, "Task", "Task", find, show),
				reads.VersionRoute(k.Repository, "Task", "Task", find, show),
				searchRoute(k.Repository),
				k.Bundles.Route(nil),
			}),
		Headers:     rest.CommonHeaders,
		Identify:    rest.ClientActor,
		AdjustActor: sender,
		Subjects:    subjects.Finder{Store: k.Repository, Asked: noteSent, Owners: owners}.Note,
		Vital:       searches.NamesPatient,
		Prefers:     []rest.Preference{rest.PreferMinimal, rest.PreferOutcome},
		Outcomes: rest.Dialect{Codes: spine.Outcomes.Codes.With(rest.Codes{
			rules.Invalid:  {Status: 400, Issue: "invalid"},
			rules.BadToken: {Status: 401, Issue: "login"},
		})},
	}
}

// sender decides which system is sending. For a registered client, that is its
// client id and not the system named in its token. Several clients may name the
// same system, and each must reach only its own Tasks.
func sender(c rest.Credentials, actor rules.Actor) (rules.Actor, error) {
	switch t := c.Token; {
	case t.Client() != "":
		actor.System = t.Client()
	case t.Origin != token.Local:
		id := caller.Of(t)
		actor = rules.Actor{User: id.Subject, System: id.Party}
	}
	return spine.SessionUser(c, actor)
}

func visible(c *rest.Call, task *rules.Item) bool {
	return c.May("system/Task.r") || twiin.SentBy(task, c.Actor)
}

func senderRoutes(repo *repository.Repository, scope string) []rest.Route {
	notify := writes.Route{
		Route: rest.Route{
			Method: http.MethodPost, Path: "/Task", Summary: "Send a notification (Twiin-01)", Takes: []string{"Task"},
			Resource: "Task", Interaction: rest.Create,
		},
		Plan:    func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) { return twiin.Notify(c.Actor, sent) },
		Respond: acknowledge,
	}
	cancel := writes.Route{
		Route: rest.Route{
			Method: http.MethodPut, Path: "/Task", Summary: "Cancel a notification (Twiin-02)", Takes: []string{"Task"},
			Resource: "Task", Interaction: rest.Update, Conditions: rest.VersionOptional,
			Parameters: []rest.Parameter{identifierParameter}, Statuses: []int{http.StatusCreated},
		},
		Plan: func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
			return twiin.Cancel(c.Actor, c.Query, c.IfMatch(), sent)
		},
		Respond: acknowledge,
	}
	validate := validation.Route("Task", "Task", nil, func(_ *rest.Call, sent *schemas.Element) ([]error, []*schemas.Error) {
		return twiin.Validate(sent)
	})
	routes := []rest.Route{notify.On(repo), cancel.On(repo), validate}
	if scope != "" {
		for i := range routes {
			routes[i].Guard = exactScope(scope)
		}
	}
	return routes
}

// An exactScope is a [rest.Guard] for a scope that the operator has chosen. It may
// mean anything to its issuer, so no wildcard stands in for it.
type exactScope rest.Scope

func (s exactScope) Admit(t *token.Token, _ *rest.Route) error {
	if !t.Has(string(s)) {
		return rest.LacksScope(rest.Scope(s))
	}
	return nil
}

func (s exactScope) Describe() string { return rest.Scopes{rest.Scope(s)}.Describe() }

// acknowledge answers with an OperationOutcome, never with the Task.
func acknowledge(c *rest.Call, result writes.Result) (rest.Reply, error) {
	reply := rest.Reply{Status: http.StatusOK, Resource: c.API.Done(""), Item: result.Item}
	reply.Location = c.VersionURL(&reply)
	if result.Changed && result.Item.Version == 1 {
		reply.Status = http.StatusCreated
	}
	return reply, nil
}

// show returns a Task as printed JSON. Kept as trees of elements, a page of large Tasks
// would take many times the memory.
func show(it *rules.Item) (*schemas.Element, error) {
	task, err := twiin.View(it)
	if err != nil {
		return nil, err
	}
	return schemas.Stored(task.AppendJSON(nil)), nil
}

// withoutPatient removes the patient parameter from history routes. Tasks are
// not indexed by NHS number, so it would never find any.
func withoutPatient(routes ...rest.Route) []rest.Route {
	for i, route := range routes {
		routes[i].Parameters = slices.DeleteFunc(slices.Clone(route.Parameters), func(p rest.Parameter) bool { return p.Name == searches.PatientParameter.Name })
	}
	return routes
}

// owners names in the access log the patients that Tasks are for.
func owners(_ rules.Source, tasks []*rules.Item) (patients []string, err error) {
	for _, it := range tasks {
		task, err := schemas.ParseStored(it.JSON)
		if err != nil {
			return patients, rules.Unfit(it.Ref, err)
		}
		patients = append(patients, twiin.Patient(task))
	}
	return patients, nil
}

// noteSent names the patient of a Task that was sent, though it may not be stored.
func noteSent(c *rest.Call, _ rules.Source, _ bool) {
	c.Touched.Identifier(twiin.Patient(c.Body.Sent()))
}
