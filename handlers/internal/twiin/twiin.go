// Package twiin serves the receiving side of Twiin's Notified Pull.
package twiin

import (
	"net/http"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/rules"
	"raflag/rules/twiin"
	"raflag/schemas"
)

var identifierParameter = rest.Parameter{Name: "identifier", Kind: "token", About: "The notification's identifier: system|value, or a value in any system"}

// API demands a scope of senders, unless it is empty.
func API(scope string) *rest.API {
	visible := func(c *rest.Call, task *rules.Item) bool {
		return c.May("system/Task.r") || twiin.SentBy(task, c.Actor)
	}
	find := rest.ByID("Task").Only(visible)

	own := []rest.Route{
		{
			Method: http.MethodPost, Path: "/Task", Summary: "Send a notification (Twiin-01)", Takes: []string{"Task"},
			Resource: "Task", Interaction: rest.Create,
			Serve: receive(func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) { return twiin.Notify(c.Actor, sent) }),
		},
		{
			Method: http.MethodPut, Path: "/Task", Summary: "Cancel a notification (Twiin-02)", Takes: []string{"Task"}, Versioned: true,
			Resource: "Task", Interaction: rest.Update, Parameters: []rest.Parameter{identifierParameter}, Statuses: []int{http.StatusCreated},
			Serve: receive(func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
				return twiin.Cancel(c.Actor, c.Query, c.IfMatch(), sent)
			}),
		},
		rest.ValidateRoute("Task", "Task", twiin.Validate),
	}
	if scope != "" {
		for i := range own {
			own[i].Scopes, own[i].ExactScopes = []rest.Scope{rest.Scope(scope)}, true
		}
	}
	history := withoutPatient(append(rest.HistoryRoutes("Task"), rest.InstanceHistoryRoute("Task", "Task", visible))...)
	return &rest.API{
		Name: "twiin", Title: "Twiin Notified Pull", Base: "/twiin/STU3",
		Routes: slices.Concat(history, own, []rest.Route{
			rest.MetadataRoute(),
			rest.ReadRoute("Task", "Task", find, show),
			rest.VersionRoute("Task", "Task", find, show),
			searchRoute,
			rest.BundleRoute(nil),
		}),
		Headers:  rest.CommonHeaders,
		Identify: rest.ClientActor, ClientsAreSystems: true,
		Subjects: subjects,
		Owners:   owners,
		Stored:   show,
		Prefers:  []rest.Preference{rest.PreferMinimal, rest.PreferOutcome},
		Outcomes: rest.Dialect{Codes: spine.Outcomes.Codes.With(rest.Codes{
			rules.Invalid:  {Status: 400, Issue: "invalid"},
			rules.BadToken: {Status: 401, Issue: "login"},
		})},
	}
}

// receive answers with an OperationOutcome, never with the Task.
func receive(plan rest.Planner) func(*rest.Call) (rest.Reply, error) {
	return func(c *rest.Call) (rest.Reply, error) {
		result, err := c.Write(plan)
		if err != nil {
			return rest.Reply{}, err
		}
		reply := rest.Reply{Status: http.StatusOK, Resource: c.Done(""), Item: result.Item}
		if reply.Location = c.VersionURL(&reply); result.Changed && result.Item.Version == 1 {
			reply.Status = http.StatusCreated
		}
		return reply, nil
	}
}

// show prints each Task at once, since a page of large ones would take many times
// the memory as trees.
func show(it *rules.Item) (*schemas.Element, error) {
	task, err := twiin.View(it)
	if err != nil {
		return nil, err
	}
	return schemas.Stored(task.AppendJSON(nil)), nil
}

// withoutPatient takes from history routes their filter by NHS number, which
// would never find a Task.
func withoutPatient(routes ...rest.Route) []rest.Route {
	for i, route := range routes {
		routes[i].Parameters = slices.DeleteFunc(slices.Clone(route.Parameters), func(p rest.Parameter) bool { return p.Name == rest.PatientParameter.Name })
	}
	return routes
}

// owners names in the access log the patients that Tasks are for.
func owners(_ *rest.Call, tasks []*rules.Item) (patients []string, err error) {
	for _, it := range tasks {
		task, err := schemas.ParseStored(it.JSON)
		if err != nil {
			return patients, rules.Unfit(it.Ref, err)
		}
		patients = append(patients, twiin.Patient(task))
	}
	return patients, nil
}

// subjects names the patient of a Task that was sent, though it may not be stored.
func subjects(c *rest.Call, _ bool) { c.Touched.Identifier(twiin.Patient(c.Sent())) }
