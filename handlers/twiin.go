package handlers

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"raflag/repository"
	"raflag/rules"
	"raflag/rules/twiin"
	"raflag/schemas"
)

func twiinAPI(scope string) *api {
	visible := func(c *call, task *rules.Item) bool { return c.token.Has(systemRead) || twiin.SentBy(task, c.actor) }
	find := byID("Task").only(visible)
	identifier := parameter{"identifier", "token", "The notification's identifier: system|value, or a value in any system"}

	own := []route{
		{
			method: http.MethodPost, path: "/Task", summary: "Send a notification (Twiin-01)", takes: []string{"Task"},
			resource: "Task", interaction: "create",
			serve: receive(func(c *call, sent *schemas.Element) (rules.Plan, error) { return twiin.Notify(c.actor, sent) }),
		},
		{
			method: http.MethodPut, path: "/Task", summary: "Cancel a notification (Twiin-02)", takes: []string{"Task"}, versioned: true,
			resource: "Task", interaction: "update", parameters: []parameter{identifier},
			serve: receive(func(c *call, sent *schemas.Element) (rules.Plan, error) {
				return twiin.Cancel(c.actor, c.query, c.ifMatch(), sent)
			}),
		},
	}
	if scope != "" {
		for i := range own {
			own[i].scopes = []string{scope}
		}
	}
	return &api{
		name: "twiin", title: "Twiin Notified Pull", base: "/twiin/STU3",
		routes: slices.Concat(historyRoutes("Task"), own, []route{
			metadataRoute(),
			readRoute("Task", "Task", find, asStored),
			versionRoute("Task", "Task", find, asStored),
			instanceHistoryRoute("Task", "Task", visible),
			{
				method: http.MethodGet, path: "/Task", summary: "Search every sender's Tasks, in the order in which they last changed",
				resource: "Task", interaction: "search-type", scopes: []string{systemRead}, serve: searchTasks,
				parameters: []parameter{
					identifier,
					{"status", "token", "requested or cancelled"},
					{"_lastUpdated", "date", "A prefix such as ge, and a date (UTC) or a time"},
					countParameter, cursorParameter,
				},
			},
		}),
		profiles: func(string) *schemas.Profile { return nil },
		headers:  commonHeaders,
		identify: clientActor,
		permits:  func(c *call, scope string) bool { return c.token.Has(scope) },
		prefers:  []string{preferMinimal},
		outcomes: dialect{codes: spine.codes.with(codes{
			rules.Invalid:  {status: 400, issue: "invalid"},
			rules.BadToken: {status: 401, issue: "login"},
		})},
	}
}

// receive answers with an OperationOutcome, never with the Task.
func receive(plan planner) func(*call) (answer, error) {
	return func(c *call) (answer, error) {
		result, err := c.write(plan)
		if err != nil {
			return answer{}, err
		}
		reply := answer{status: http.StatusOK, resource: c.done(""), item: result.item}
		if reply.location = c.versionURL(&reply); result.changed && result.item.Version == 1 {
			reply.status = http.StatusCreated
		}
		return reply, nil
	}
}

func searchTasks(c *call) (answer, error) {
	search, searchErr := twiin.ParseSearch(c.query)
	p, pageErr := c.page()
	if err := cmp.Or(searchErr, pageErr); err != nil {
		return answer{}, err
	}
	q := repository.Query{Type: search.Type, Terms: search.Terms, From: search.From, To: search.To, Limit: p.count + 1}
	if p.after != nil && !p.after.Index.Start.Before(q.From) {
		q.From, q.AfterID = p.after.Index.Start, p.after.ID
	}
	found, err := c.Repository.Find(c.ctx, q)
	if err != nil {
		return answer{}, err
	}

	b := c.newBundle("searchset", asStored)
	more := len(found) > p.count
	if more {
		found = found[:p.count]
		b.next(cursorAfter(&found[p.count-1]))
	}
	tasks := slices.DeleteFunc(Items(found), func(task *rules.Item) bool { return !search.Matches(task) })
	if !more && p.after == nil {
		b.Set("total", strconv.Itoa(len(tasks)))
	}
	return ok(b.Element), b.results("match", "", tasks)
}
