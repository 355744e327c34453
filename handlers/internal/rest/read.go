package rest

import (
	"net/http"
	"strconv"

	"raflag/internal/records"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A View is a stored resource as an API shows it.
type View = func(*rules.Item) (*schemas.Element, error)

// AsStored shows a resource without parsing it.
func AsStored(it *rules.Item) (*schemas.Element, error) { return schemas.Stored(it.JSON), nil }

// A Lookup finds the version that a request's path names.
type Lookup func(*Call) (*rules.Item, error)

// ByID looks up /{id}, or /{id}/_history/{version}.
func ByID(resourceType string) Lookup {
	return func(c *Call) (*rules.Item, error) {
		ref, err := c.Ref(resourceType)
		if err != nil {
			return nil, err
		}
		version := c.Variable("version")
		if version == "" {
			return c.Current(ref)
		}
		var found []repository.Version
		if n, err := strconv.ParseInt(version, 10, 32); err == nil && strconv.FormatInt(n, 10) == version {
			if found, err = c.Repository.Versions(c.Context, repository.VersionID{Ref: ref, Number: int(n)}); err != nil {
				return nil, err
			}
		}
		if len(found) == 0 {
			return nil, c.missing(ref)
		}
		return records.Items(found)[0], nil
	}
}

// missing refuses what the path names, in the same words whether it is hidden or
// does not exist.
func (c *Call) missing(ref schemas.Ref) error {
	if version := c.Variable("version"); version != "" {
		return rules.Refuse(rules.NotFound, "there is no version %s of %s", schemas.Quote(version), ref)
	}
	return rules.Missing(ref)
}

// A Visibility says whether a route admits that a resource exists.
type Visibility func(*Call, *rules.Item) bool

// Always admits every resource.
func Always(*Call, *rules.Item) bool { return true }

// Only hides what a lookup finds unless visible says otherwise.
func (find Lookup) Only(visible Visibility) Lookup {
	return func(c *Call) (*rules.Item, error) {
		it, err := find(c)
		if err == nil && !visible(c, it) {
			c.Touched.Owner(it)
			return nil, c.missing(it.Ref)
		}
		return it, err
	}
}

// read serves one version. The path is where the resource is served, if not
// under its type.
func read(path string, find Lookup, show View) func(*Call) (Reply, error) {
	return func(c *Call) (Reply, error) {
		it, err := find(c)
		c.Touched.Item(it)
		if err != nil {
			return Reply{}, err
		}
		reply := Reply{Status: http.StatusNotModified, Item: it, Path: path}
		if same, err := c.notModified(it); same || err != nil {
			return reply, err
		}
		reply.Status = http.StatusOK
		reply.Resource, err = show(it)
		return reply, err
	}
}

// ReadRoute is the read of the resources under a path.
func ReadRoute(path, resourceType string, find Lookup, show View) Route {
	return Route{
		Method: http.MethodGet, Path: "/" + path + "/{id}", Summary: "Read one " + path,
		Resource: resourceType, Interaction: Read, Serve: read(path, find, show),
	}
}

// VersionRoute is their vread.
func VersionRoute(path, resourceType string, find Lookup, show View) Route {
	r := ReadRoute(path, resourceType, find, show)
	r.Path, r.Summary, r.Interaction = r.Path+"/_history/{version}", "Read a version of one "+path, VersionRead
	return r
}
