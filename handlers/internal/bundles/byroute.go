package bundles

import (
	"cmp"
	"slices"

	"raflag/handlers/internal/rest"
	"raflag/handlers/internal/writes"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// Transactions is the [Planner] of an API in which each entry is planned and
// answered by its own route, as if it had been sent alone.
type Transactions struct {
	runner *Runner
	repo   *repository.Repository
	routes map[routeKey]stagedRoute
}

type routeKey struct{ method, path string }

type stagedRoute struct {
	writes.Route
	stage int
}

// Transactions returns the transactions of an API that writes to a repository.
// They accept only the routes that are given to [Transactions.Add].
func (r *Runner) Transactions(repo *repository.Repository) *Transactions {
	return &Transactions{r, repo, map[routeKey]stagedRoute{}}
}

// Add lets a write be an entry, and returns its route for the API's table. Entries
// run in the order of their stages, lowest first, because FHIR says that the outcome
// must not depend on the Bundle's order.
func (t *Transactions) Add(stage int, r writes.Route) rest.Route {
	t.routes[routeKey{r.Method, r.Path}] = stagedRoute{r, stage}
	return r.On(t.repo)
}

// Serve is a [Transact].
func (t *Transactions) Serve(c *rest.Call, bundle *schemas.Element) (rest.Reply, error) {
	entries, _, err := t.runner.Commit(c, t.repo, bundle, t)
	if err != nil {
		return rest.Reply{}, err
	}
	return Respond(c, entries, func(e *Entry) (rest.Reply, error) { return t.routeOf(e).Respond(e.Call, e.Result) })
}

// Request returns the entry's own request. It never returns nil, so an entry
// that has no request is refused.
func (*Transactions) Request(entry *schemas.Element) *schemas.Element { return entry.Ensure("request") }

// Takes reports whether the route has been added.
func (t *Transactions) Takes(r *rest.Route) bool {
	_, added := t.routes[routeKey{r.Method, r.Path}]
	return added
}

// Steps returns a step for each entry, by stage.
func (t *Transactions) Steps(entries []*Entry) ([]Step, error) {
	steps := make([]Step, len(entries))
	for i, e := range entries {
		steps[i] = Step{Entry: e, Body: e.Call.Body.Sent(), Plan: func(body *schemas.Element) (rules.Plan, error) {
			return t.routeOf(e).PlanInto(&e.Result, e.Call, body)
		}}
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return cmp.Compare(t.routeOf(a.Entry).stage, t.routeOf(b.Entry).stage) })
	return steps, nil
}

func (t *Transactions) routeOf(e *Entry) stagedRoute {
	return t.routes[routeKey{e.Call.Route.Method, e.Call.Route.Path}]
}
