package rest

import (
	"net/url"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A Bundle is one that is being made in answer to a call.
type Bundle struct {
	*schemas.Element
	c    *Call
	show View
}

// NewBundle starts a Bundle of a type, with its self link.
func (c *Call) NewBundle(kind string, show View) Bundle {
	b := Bundle{schemas.New("Bundle").Set("id", uuid.NewString()).Set("type", kind), c, show}
	b.Link("self", c.Query)
	return b
}

// link adds a link to the request's own path, with a query.
func (b Bundle) Link(relation string, query url.Values) {
	address := b.c.URL(strings.TrimPrefix(b.c.Request.URL.EscapedPath(), b.c.API.Base+"/"))
	if len(query) > 0 {
		address += "?" + query.Encode()
	}
	b.Add("link").Set("relation", relation).Set("url", address)
}

// next links to the page that follows a version.
func (b Bundle) Next(last *repository.Version) {
	query := url.Values{}
	for name, values := range b.c.Query {
		query[name] = values
	}
	query.Set(CursorParameter.Name, cursorAfter(last))
	b.Link("next", query)
}

// entry adds a resource that is served under a path, or if that is empty,
// under its type.
func (b Bundle) Entry(path string, it *rules.Item) (*schemas.Element, error) {
	if path == "" {
		path = it.Type
	}
	b.c.Touched.Item(it)
	resource, err := b.show(it)
	return b.Add("entry").Set("fullUrl", b.c.URL(path+"/"+it.ID)).Put("resource", resource), err
}

// Results adds the entries of a search, in a mode such as "match".
func (b Bundle) Results(mode, path string, items []*rules.Item) error {
	for _, it := range items {
		entry, err := b.Entry(path, it)
		if err != nil {
			return err
		}
		entry.Set("search.mode", mode)
	}
	return nil
}

// Searchset answers a search that is not paged.
func (c *Call) Searchset(path string, show View, matches, includes []*rules.Item) (Reply, error) {
	b := c.NewBundle("searchset", show)
	b.Set("total", strconv.Itoa(len(matches)))
	if err := b.Results("match", path, matches); err != nil {
		return Reply{}, err
	}
	return OK(b.Element), b.Results("include", "", includes)
}
