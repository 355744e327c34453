// Package writes makes routes that change a record. Such a route has three steps:
// it plans, commits and responds. They are kept apart so that a transaction can
// commit the plans of several routes at once.
package writes

import (
	"net/http"
	"strconv"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A Planner asks the rules what a request would write. It gets the body, which
// is nil on a route that takes none.
type Planner func(c *rest.Call, sent *schemas.Element) (rules.Plan, error)

// A Responder makes the reply to a write that has been committed.
type Responder func(*rest.Call, Result) (rest.Reply, error)

// A Result is what a write came to.
type Result struct {
	records.Result
	// Matched says that a conditional create found its resource already there.
	Matched bool
}

// A Matcher reads the criteria of a conditional create, given its body. It returns
// nil if the request has none.
type Matcher func(c *rest.Call, sent *schemas.Element) (Match, error)

// A Match finds what meets those criteria. It runs inside the commit, so that two
// creates cannot both find nothing.
type Match func(*rules.Draft) ([]*rules.Item, error)

// A Route is a write's route, with its steps in place of Serve.
type Route struct {
	rest.Route
	Plan    Planner
	Respond Responder
	// Existing, if set, makes a create conditional.
	Existing Matcher
}

// On returns the route that commits each request to a repository.
func (r Route) On(repo *repository.Repository) rest.Route {
	served := r.Route
	served.Serve = func(c *rest.Call) (rest.Reply, error) {
		leftOut := c.Route.BodyOptional && c.Request.ContentLength == 0
		if len(c.Route.Takes) > 0 && !leftOut {
			if _, err := c.Body.Resource(); err != nil {
				return rest.Reply{}, err
			}
		}
		var result Result
		plan, err := r.PlanInto(&result, c, c.Body.Sent())
		if err != nil {
			return rest.Reply{}, err
		}
		result.Result, err = Commit(c, repo, plan)
		if err != nil {
			return rest.Reply{}, err
		}
		return r.Respond(c, result)
	}
	return served
}

// PlanInto returns the route's plan for a call, under the call's criteria if it is a
// conditional create. Running such a plan sets the result's Matched.
func (r Route) PlanInto(result *Result, c *rest.Call, sent *schemas.Element) (rules.Plan, error) {
	plan, err := r.Plan(c, sent)
	if err != nil || r.Existing == nil {
		return plan, err
	}
	match, err := r.Existing(c, sent)
	if err != nil || match == nil {
		return plan, err
	}
	create := plan.Rule
	plan.Rule = func(d *rules.Draft) (*rules.Item, error) {
		found, err := match(d)
		result.Matched = len(found) > 0
		switch {
		case err != nil:
			return nil, err
		case len(found) == 0:
			return create(d)
		case len(found) == 1:
			return found[0], nil
		}
		return nil, rules.Refuse(rules.Ambiguous, "If-None-Exist matches %d active resources, so nothing was created: narrow it", len(found))
	}
	return plan, nil
}

// Create is the create of the resources under a path.
func Create(path, resourceType, summary string, plan Planner, show reads.View) Route {
	return Route{
		Route: rest.Route{
			Method: http.MethodPost, Path: "/" + path, Summary: summary, Takes: []string{resourceType},
			Resource: resourceType, Interaction: rest.Create,
		},
		Plan: plan,
		Respond: func(c *rest.Call, result Result) (rest.Reply, error) {
			reply, err := showWritten(c, path, result, show)
			reply.Location = c.VersionURL(&reply)
			// The retry of a conditional create matches what its first try made.
			if result.Changed || !result.Matched {
				reply.Status = http.StatusCreated
			}
			return reply, err
		},
	}
}

// Update is the update of the resources under a path.
func Update(path, resourceType, summary string, plan Planner, show reads.View) Route {
	return Route{
		Route: rest.Route{
			Method: http.MethodPut, Path: "/" + path + "/{id}", Summary: summary, Takes: []string{resourceType},
			Resource: resourceType, Interaction: rest.Update, Conditions: rest.VersionRequired,
		},
		Plan:    plan,
		Respond: func(c *rest.Call, result Result) (rest.Reply, error) { return showWritten(c, path, result, show) },
	}
}

// showWritten answers a write with its resource. That can hold others' notes and
// names, so a caller that may not read it gets back no more than it sent.
func showWritten(c *rest.Call, path string, result Result, show reads.View) (reply rest.Reply, err error) {
	it, sent := result.Item, c.Body.Sent()
	reply = rest.Reply{Status: http.StatusOK, Item: it, Path: path}
	sameType := sent.Type() == it.Type
	switch {
	case c.MayLearn(it.Type), sameType && result.Changed && it.Version == 1:
		reply.Resource, err = show(it)
	case sameType:
		reply.Resource = sent.Clone().Set("id", it.ID).
			Set("meta.versionId", strconv.Itoa(it.Version)).Set("meta.lastUpdated", schemas.FormatInstant(it.Time))
	default:
		reply.Resource = c.API.Written()
	}
	return reply, err
}
