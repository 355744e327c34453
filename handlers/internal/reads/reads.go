// Package reads makes the routes that read one resource, or one version of it.
package reads

import (
	"net/http"
	"strconv"

	"raflag/handlers/internal/rest"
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
type Lookup func(*rest.Call) (*rules.Item, error)

// ByID looks up /{id}, or /{id}/_history/{version}.
func ByID(store repository.Reader, resourceType string) Lookup {
	return func(c *rest.Call) (*rules.Item, error) {
		ref, err := c.Ref(resourceType)
		if err != nil {
			return nil, err
		}
		version := c.Variable("version")
		if version == "" {
			return records.Current(c.Context, store, ref)
		}
		n, err := strconv.ParseInt(version, 10, 32)
		if err != nil || strconv.FormatInt(n, 10) != version {
			return nil, missing(c, ref)
		}
		found, err := store.Versions(c.Context, repository.VersionID{Ref: ref, Number: int(n)})
		if err != nil {
			return nil, err
		}
		if len(found) == 0 {
			return nil, missing(c, ref)
		}
		return records.Items(found)[0], nil
	}
}

// missing refuses what the path names, in the same words whether it is hidden or
// does not exist.
func missing(c *rest.Call, ref schemas.Ref) error {
	if version := c.Variable("version"); version != "" {
		return rules.Refuse(rules.NotFound, "there is no version %s of %s", schemas.Quote(version), ref)
	}
	return rules.Missing(ref)
}

// A Visibility says whether a route may show a resource. One that it may not
// show is treated as missing.
type Visibility func(*rest.Call, *rules.Item) bool

// Always is the Visibility that shows every resource.
func Always(*rest.Call, *rules.Item) bool { return true }

// Only returns a lookup that treats a resource as missing unless it is visible.
func (find Lookup) Only(visible Visibility) Lookup {
	return func(c *rest.Call) (*rules.Item, error) {
		it, err := find(c)
		if err == nil && !visible(c, it) {
			c.Touched.Owner(it)
			return nil, missing(c, it.Ref)
		}
		return it, err
	}
}

// read serves one version. The path is where the resource is served, if not
// under its type.
func read(store repository.Reader, path string, find Lookup, show View) func(*rest.Call) (rest.Reply, error) {
	return func(c *rest.Call) (rest.Reply, error) {
		it, err := find(c)
		c.Touched.Item(it)
		if err != nil {
			return rest.Reply{}, err
		}
		reply := rest.Reply{Status: http.StatusNotModified, Item: it, Path: path}
		same, err := notModified(c.Context, store, c.Request.Header, it)
		if same || err != nil {
			return reply, err
		}
		reply.Status = http.StatusOK
		reply.Resource, err = show(it)
		return reply, err
	}
}

// Route is the read of the resources under a path.
func Route(store repository.Reader, path, resourceType string, find Lookup, show View) rest.Route {
	return rest.Route{
		Method: http.MethodGet, Path: "/" + path + "/{id}", Summary: "Read one " + path,
		Resource: resourceType, Interaction: rest.Read, Statuses: []int{http.StatusNotModified}, Serve: read(store, path, find, show),
	}
}

// VersionRoute is the vread of the resources under a path.
func VersionRoute(store repository.Reader, path, resourceType string, find Lookup, show View) rest.Route {
	r := Route(store, path, resourceType, find, show)
	r.Path, r.Summary, r.Interaction = r.Path+"/_history/{version}", "Read a version of one "+path, rest.VersionRead
	return r
}
