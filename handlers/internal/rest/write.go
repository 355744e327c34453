package rest

import (
	"net/http"

	"raflag/handlers/internal/records"
	"raflag/rules"
	"raflag/schemas"
)

// A Planner asks the rules what a request's body would write.
type Planner func(c *Call, sent *schemas.Element) (rules.Plan, error)

// Write reads the body, plans and commits.
func (c *Call) Write(plan Planner) (records.Result, error) {
	sent, err := c.Resource()
	if err != nil {
		return records.Result{}, err
	}
	p, err := plan(c, sent)
	if err != nil {
		return records.Result{}, err
	}
	return c.Commit(p)
}

// Commit runs a plan for the call's actor.
func (c *Call) Commit(plan rules.Plan) (records.Result, error) {
	result, err := records.Commit(c.Context, c.Writer(), plan)
	c.Touched.Record(result.Record)
	c.Touched.Item(result.Item)
	return result, err
}

// Writer writes for the call's actor, under its request id.
func (c *Call) Writer() records.Writer {
	return records.Writer{Repository: c.Repository, Actor: c.Actor, JobRole: c.Token.JobRole, Request: c.Identity()}
}

// writeAndShow answers a write with its resource.
func writeAndShow(status int, path string, plan Planner, show View) func(*Call) (Reply, error) {
	return func(c *Call) (Reply, error) {
		result, err := c.Write(plan)
		if err != nil {
			return Reply{}, err
		}
		reply := Reply{Status: status, Item: result.Item, Path: path}
		if status == http.StatusCreated {
			reply.Location = c.VersionURL(&reply)
		}
		reply.Resource, err = show(result.Item)
		return reply, err
	}
}

// CreateRoute is the create of the resources under a path.
func CreateRoute(path, resourceType, summary string, plan Planner, show View) Route {
	return Route{
		Method: http.MethodPost, Path: "/" + path, Summary: summary, Takes: []string{resourceType},
		Resource: resourceType, Interaction: Create, Serve: writeAndShow(http.StatusCreated, path, plan, show),
	}
}

// UpdateRoute is their update.
func UpdateRoute(path, resourceType, summary string, plan Planner, show View) Route {
	return Route{
		Method: http.MethodPut, Path: "/" + path + "/{id}", Summary: summary, Takes: []string{resourceType}, Versioned: true,
		Resource: resourceType, Interaction: Update, Serve: writeAndShow(http.StatusOK, path, plan, show),
	}
}
