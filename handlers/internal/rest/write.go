package rest

import (
	"net/http"
	"strconv"

	"raflag/internal/records"
	"raflag/rules"
	"raflag/schemas"
)

// A Planner asks the rules what a request would write. It gets the body, which
// is nil on a route that takes none.
type Planner func(c *Call, sent *schemas.Element) (rules.Plan, error)

// A Responder makes the reply to a write that has been committed.
type Responder func(*Call, records.Result) (Reply, error)

// Writing returns the route as one that plans, commits and responds. Those steps
// are kept apart so that a transaction can commit several routes' plans at once.
func (r Route) Writing(plan Planner, respond Responder) Route {
	r.plan, r.respond = plan, respond
	r.Serve = func(c *Call) (Reply, error) {
		result, err := c.Write(func(c *Call, sent *schemas.Element) (rules.Plan, error) { return c.plan(sent) })
		if err != nil {
			return Reply{}, err
		}
		return respond(c, result)
	}
	return r
}

// Write reads the body if the route takes one, plans and commits.
func (c *Call) Write(plan Planner) (records.Result, error) {
	if len(c.Route.Takes) > 0 {
		if _, err := c.Resource(); err != nil {
			return records.Result{}, err
		}
	}
	p, err := plan(c, c.sent)
	if err != nil {
		return records.Result{}, err
	}
	return c.Commit(p)
}

// Commit runs a plan for the call's actor.
func (c *Call) Commit(plan rules.Plan) (records.Result, error) {
	outcome, err := c.Writer().Run(c.Context, records.Alone(plan))
	c.Touched.result(outcome.Results[0])
	return outcome.Results[0], err
}

// Writer writes for the call's actor, under its request id.
func (c *Call) Writer() records.Writer {
	return records.Writer{Repository: c.Repository, Actor: c.Actor, JobRole: c.Token.JobRole, Request: c.Identity()}
}

// CreateRoute is the create of the resources under a path.
func CreateRoute(path, resourceType, summary string, plan Planner, show View) Route {
	return Route{
		Method: http.MethodPost, Path: "/" + path, Summary: summary, Takes: []string{resourceType},
		Resource: resourceType, Interaction: Create,
	}.Writing(plan, func(c *Call, result records.Result) (Reply, error) {
		reply, err := c.showWritten(path, result, show)
		if reply.Location = c.VersionURL(&reply); result.Changed || !c.matched {
			reply.Status = http.StatusCreated
		}
		return reply, err
	})
}

// UpdateRoute is their update.
func UpdateRoute(path, resourceType, summary string, plan Planner, show View) Route {
	return Route{
		Method: http.MethodPut, Path: "/" + path + "/{id}", Summary: summary, Takes: []string{resourceType}, Versioned: true,
		Resource: resourceType, Interaction: Update,
	}.Writing(plan, func(c *Call, result records.Result) (Reply, error) { return c.showWritten(path, result, show) })
}

// showWritten answers a write with its resource. That can hold others' notes and
// names, so a caller that may not read it gets back no more than it sent.
func (c *Call) showWritten(path string, result records.Result, show View) (reply Reply, err error) {
	it := result.Item
	reply = Reply{Status: http.StatusOK, Item: it, Path: path}
	sameType := c.sent.Type() == it.Type
	switch {
	case c.MayLearn(it.Type), sameType && result.Changed && it.Version == 1:
		reply.Resource, err = show(it)
	case sameType:
		reply.Resource = c.sent.Clone().Set("id", it.ID).
			Set("meta.versionId", strconv.Itoa(it.Version)).Set("meta.lastUpdated", schemas.FormatInstant(it.Time))
	default:
		reply.Resource = c.Written()
	}
	return reply, err
}

// Written is the reply to a write that does not show its resource.
func (c *Call) Written() *schemas.Element { return c.Information("the record holds what was sent") }
