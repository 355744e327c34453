package handlers

import (
	"context"
	"net/http"
	"strconv"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A view is a stored resource as an API shows it.
type view = func(*rules.Item) (*schemas.Element, error)

// asStored shows a resource without parsing it.
func asStored(it *rules.Item) (*schemas.Element, error) { return schemas.Stored(it.JSON), nil }

// A lookup finds the version that a request's path names.
type lookup func(*call) (*rules.Item, error)

// current returns a resource's current version, or a refusal.
func (c *call) current(ref schemas.Ref) (*rules.Item, error) {
	return currentItem(c.ctx, c.Repository, ref)
}

// currentItem returns a resource's current version, or refuses it as missing.
func currentItem(ctx context.Context, r repository.Reader, ref schemas.Ref) (*rules.Item, error) {
	versions, err := r.Current(ctx, ref)
	if err != nil {
		return nil, err
	}
	if len(versions) == 0 {
		return nil, rules.Missing(ref)
	}
	return Items(versions)[0], nil
}

// byID looks up /{id}, or /{id}/_history/{version}.
func byID(resourceType string) lookup {
	return func(c *call) (*rules.Item, error) {
		ref, err := c.ref(resourceType)
		if err != nil {
			return nil, err
		}
		version := c.variable("version")
		if version == "" {
			return c.current(ref)
		}
		var found []repository.Version
		if n, err := strconv.ParseInt(version, 10, 32); err == nil && strconv.FormatInt(n, 10) == version {
			if found, err = c.Repository.Versions(c.ctx, repository.VersionID{Ref: ref, Number: int(n)}); err != nil {
				return nil, err
			}
		}
		if len(found) == 0 {
			return nil, rules.Refuse(rules.NotFound, "there is no version %s of %s", schemas.Quote(version), ref)
		}
		return Items(found)[0], nil
	}
}

// A visibility says whether a route admits that a resource exists.
type visibility func(*call, *rules.Item) bool

func always(*call, *rules.Item) bool { return true }

// only hides what a lookup finds unless visible says otherwise.
func (find lookup) only(visible visibility) lookup {
	return func(c *call) (*rules.Item, error) {
		it, err := find(c)
		if err == nil && !visible(c, it) {
			c.touched.record(it.Record)
			return nil, rules.Missing(it.Ref)
		}
		return it, err
	}
}

// read serves one version. The path is where the resource is served, if not
// under its type.
func read(path string, find lookup, show view) func(*call) (answer, error) {
	return func(c *call) (answer, error) {
		it, err := find(c)
		c.touched.add(it)
		if err != nil {
			return answer{}, err
		}
		reply := answer{status: http.StatusNotModified, item: it, path: path}
		if same, err := c.notModified(it); same || err != nil {
			return reply, err
		}
		reply.status = http.StatusOK
		reply.resource, err = show(it)
		return reply, err
	}
}

// readRoute and versionRoute are the read and the vread of the resources under
// a path.
func readRoute(path, resourceType string, find lookup, show view) route {
	return route{
		method: http.MethodGet, path: "/" + path + "/{id}", summary: "Read one " + path,
		resource: resourceType, interaction: "read", serve: read(path, find, show),
	}
}

func versionRoute(path, resourceType string, find lookup, show view) route {
	r := readRoute(path, resourceType, find, show)
	r.path, r.summary, r.interaction = r.path+"/_history/{version}", "Read a version of one "+path, "vread"
	return r
}
