package rest

import (
	"maps"
	"net/url"
	"slices"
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
	b := Bundle{c.API.Release.New("Bundle").Set("id", uuid.NewString()).Set("type", kind), c, show}
	b.Link("self", c.Query)
	return b
}

// Link adds a link that GETs the request's own path, with a query. FHIR tells
// clients to read in it what was done, so it leaves out what trims nothing.
func (b Bundle) Link(relation string, query url.Values) {
	path := strings.TrimPrefix(b.c.Request.URL.EscapedPath(), b.c.API.Base+"/")
	address := b.c.URL(strings.TrimSuffix(path, "/_search"))
	query = maps.Clone(query)
	maps.DeleteFunc(query, func(name string, _ []string) bool {
		return slices.Contains(trimParameters, name) && (name != "_summary" || !b.c.CountOnly() || b.Text("type") != "searchset")
	})
	if len(query) > 0 {
		address += "?" + query.Encode()
	}
	b.Add("link").Set("relation", relation).Set("url", address)
}

// Next links to the page that follows a version.
func (b Bundle) Next(last *repository.Version) { b.NextAt(cursorAfter(last)) }

// NextAt links to the page that a cursor names.
func (b Bundle) NextAt(cursor string) {
	query := url.Values{}
	maps.Copy(query, b.c.Query)
	query.Set(CursorParameter.Name, cursor)
	b.Link("next", query)
}

// entryBytes is roughly what an entry adds to its resource.
const entryBytes = 256

// Entry adds a resource that is served under a path, or if that is empty,
// under its type.
func (b Bundle) Entry(path string, it *rules.Item) (*schemas.Element, error) {
	if path == "" {
		path = it.Type
	}
	b.c.Touched.Item(it)
	b.c.replySize += len(it.JSON) + entryBytes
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
