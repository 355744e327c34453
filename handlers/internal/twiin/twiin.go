// Package twiin serves the receiving side of Twiin's Notified Pull.
package twiin

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"raflag/handlers/internal/records"
	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/spine"
	"raflag/repository"
	"raflag/rules"
	"raflag/rules/twiin"
	"raflag/schemas"
)

// API demands a scope of senders, unless it is empty.
func API(scope string) *rest.API {
	visible := func(c *rest.Call, task *rules.Item) bool {
		return c.Has(rest.SystemRead) || twiin.SentBy(task, c.Actor)
	}
	find := rest.ByID("Task").Only(visible)
	identifier := rest.Parameter{Name: "identifier", Kind: "token", About: "The notification's identifier: system|value, or a value in any system"}

	own := []rest.Route{
		{
			Method: http.MethodPost, Path: "/Task", Summary: "Send a notification (Twiin-01)", Takes: []string{"Task"},
			Resource: "Task", Interaction: rest.Create,
			Serve: receive(func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) { return twiin.Notify(c.Actor, sent) }),
		},
		{
			Method: http.MethodPut, Path: "/Task", Summary: "Cancel a notification (Twiin-02)", Takes: []string{"Task"}, Versioned: true,
			Resource: "Task", Interaction: rest.Update, Parameters: []rest.Parameter{identifier},
			Serve: receive(func(c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
				return twiin.Cancel(c.Actor, c.Query, c.IfMatch(), sent)
			}),
		},
	}
	if scope != "" {
		for i := range own {
			own[i].Scopes = []rest.Scope{rest.Scope(scope)}
		}
	}
	return &rest.API{
		Name: "twiin", Title: "Twiin Notified Pull", Base: "/twiin/STU3",
		Routes: slices.Concat(rest.HistoryRoutes("Task"), own, []rest.Route{
			rest.MetadataRoute(),
			rest.ReadRoute("Task", "Task", find, rest.AsStored),
			rest.VersionRoute("Task", "Task", find, rest.AsStored),
			rest.InstanceHistoryRoute("Task", "Task", visible),
			{
				Method: http.MethodGet, Path: "/Task", Summary: "Search every sender's Tasks, in the order in which they last changed",
				Resource: "Task", Interaction: rest.Search, Scopes: []rest.Scope{rest.SystemRead}, Serve: searchTasks,
				Parameters: []rest.Parameter{
					identifier,
					{Name: "status", Kind: "token", About: "requested or cancelled"},
					{Name: "_lastUpdated", Kind: "date", About: "A prefix such as ge, and a date (UTC) or a time"},
					rest.CountParameter, rest.CursorParameter,
				},
			},
		}),
		Headers:  rest.CommonHeaders,
		Identify: rest.ClientActor,
		Permits:  (*rest.Call).Has,
		Prefers:  []rest.Preference{rest.PreferMinimal},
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

func searchTasks(c *rest.Call) (rest.Reply, error) {
	search, searchErr := twiin.ParseSearch(c.Query)
	p, pageErr := c.Page()
	if err := cmp.Or(searchErr, pageErr); err != nil {
		return rest.Reply{}, err
	}
	q := repository.Query{Type: search.Type, Terms: search.Terms, From: search.From, To: search.To, Limit: p.Count + 1}
	if p.After != nil && !p.After.Index.Start.Before(q.From) {
		q.From, q.AfterID = p.After.Index.Start, p.After.ID
	}
	found, err := c.Repository.Find(c.Context, q)
	if err != nil {
		return rest.Reply{}, err
	}

	b := c.NewBundle("searchset", rest.AsStored)
	more := len(found) > p.Count
	if more {
		found = found[:p.Count]
		b.Next(&found[p.Count-1])
	}
	tasks := slices.DeleteFunc(records.Items(found), func(task *rules.Item) bool { return !search.Matches(task) })
	if !more && p.After == nil {
		b.Set("total", strconv.Itoa(len(tasks)))
	}
	return rest.OK(b.Element), b.Results("match", "", tasks)
}
