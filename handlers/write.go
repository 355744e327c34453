package handlers

import (
	"net/http"

	"raflag/rules"
	"raflag/schemas"
)

// A planner asks the rules what a request's body would write.
type planner func(c *call, sent *schemas.Element) (rules.Plan, error)

// write reads the body, plans and commits.
func (c *call) write(plan planner) (written, error) {
	sent, err := c.resource()
	if err != nil {
		return written{}, err
	}
	p, err := plan(c, sent)
	if err != nil {
		return written{}, err
	}
	return c.commit(p)
}

// writeAndShow answers a write with its resource.
func writeAndShow(status int, path string, plan planner, show view) func(*call) (answer, error) {
	return func(c *call) (answer, error) {
		result, err := c.write(plan)
		if err != nil {
			return answer{}, err
		}
		reply := answer{status: status, item: result.item, path: path}
		if status == http.StatusCreated {
			reply.location = c.versionURL(&reply)
		}
		reply.resource, err = show(result.item)
		return reply, err
	}
}

func createRoute(path, resourceType, summary string, plan planner, show view) route {
	return route{
		method: http.MethodPost, path: "/" + path, summary: summary, takes: []string{resourceType},
		resource: resourceType, interaction: "create", serve: writeAndShow(http.StatusCreated, path, plan, show),
	}
}

func updateRoute(path, resourceType, summary string, plan planner, show view) route {
	return route{
		method: http.MethodPut, path: "/" + path + "/{id}", summary: summary, takes: []string{resourceType}, versioned: true,
		resource: resourceType, interaction: "update", serve: writeAndShow(http.StatusOK, path, plan, show),
	}
}

// needs returns the route with its scope, and the interaction ids that name it.
func (r route) needs(scope string, ids ...string) route {
	r.scopes, r.ids = []string{scope}, ids
	return r
}
