package handlers

import (
	"net/url"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"raflag/rules"
	"raflag/schemas"
)

// A bundle is a Bundle that is being made in answer to a call.
type bundle struct {
	*schemas.Element
	c    *call
	show view
}

func (c *call) newBundle(kind string, show view) bundle {
	b := bundle{schemas.New("Bundle").Set("id", uuid.NewString()).Set("type", kind), c, show}
	b.link("self", c.query)
	return b
}

// link adds a link to the request's own path, with a query.
func (b bundle) link(relation string, query url.Values) {
	address := b.c.url(strings.TrimPrefix(b.c.r.URL.EscapedPath(), b.c.api.base+"/"))
	if len(query) > 0 {
		address += "?" + query.Encode()
	}
	b.Add("link").Set("relation", relation).Set("url", address)
}

// next links to the page that starts at a cursor.
func (b bundle) next(cursor string) {
	query := url.Values{}
	for name, values := range b.c.query {
		query[name] = values
	}
	query.Set(cursorParameter.name, cursor)
	b.link("next", query)
}

// entry adds a resource that is served under a path, or if that is empty,
// under its type.
func (b bundle) entry(path string, it *rules.Item) (*schemas.Element, error) {
	if path == "" {
		path = it.Type
	}
	b.c.touched.add(it)
	resource, err := b.show(it)
	return b.Add("entry").Set("fullUrl", b.c.url(path+"/"+it.ID)).Put("resource", resource), err
}

func (b bundle) results(mode, path string, items []*rules.Item) error {
	for _, it := range items {
		entry, err := b.entry(path, it)
		if err != nil {
			return err
		}
		entry.Set("search.mode", mode)
	}
	return nil
}

// searchset answers a search that is not paged.
func (c *call) searchset(path string, show view, matches, includes []*rules.Item) (answer, error) {
	b := c.newBundle("searchset", show)
	b.Set("total", strconv.Itoa(len(matches)))
	if err := b.results("match", path, matches); err != nil {
		return answer{}, err
	}
	return ok(b.Element), b.results("include", "", includes)
}
