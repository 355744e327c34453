package searches

import (
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/google/uuid"

	"raflag/handlers/internal/reads"
	"raflag/handlers/internal/rest"
	"raflag/repository"
	"raflag/rules"
	"raflag/schemas"
)

// A Bundle is a searchset or a history that is being made in answer to a call. Each
// resource that is added to it is noted for the access log.
type Bundle struct {
	*schemas.Element
	c    *rest.Call
	show reads.View
	size int // roughly, in bytes
}

// NewBundle starts a Bundle of a type, with its self link.
func NewBundle(c *rest.Call, kind string, show reads.View) *Bundle {
	b := &Bundle{Element: c.API.Release.New("Bundle").Set("id", uuid.NewString()).Set("type", kind), c: c, show: show}
	b.link("self", c.Query)
	return b
}

// Reply returns the finished Bundle as a 200.
func (b *Bundle) Reply() rest.Reply {
	return rest.Reply{Status: http.StatusOK, Resource: b.Element, Size: b.size}
}

// link adds a link that GETs the request's own path, with a query. FHIR tells clients
// to read from it which parameters were applied, so it leaves out those that were not.
func (b *Bundle) link(relation string, query url.Values) {
	path := strings.TrimPrefix(b.c.Request.URL.EscapedPath(), b.c.API.Base+"/")
	address := b.c.URL(strings.TrimSuffix(path, "/_search"))
	applied := rest.Without(query, rest.TrimParameters...)
	if CountOnly(query) && b.Text("type") == "searchset" {
		applied["_summary"] = query["_summary"]
	}
	if len(applied) > 0 {
		address += "?" + applied.Encode()
	}
	b.Add("link").Set("relation", relation).Set("url", address)
}

// Next links to the page that follows a version.
func (b *Bundle) Next(last *repository.Version) { b.NextAt(cursorAfter(last)) }

// NextAt links to the page that a cursor names.
func (b *Bundle) NextAt(cursor string) {
	query := url.Values{}
	maps.Copy(query, b.c.Query)
	query.Set(CursorParameter.Name, cursor)
	b.link("next", query)
}

// entryBytes is roughly what an entry adds to its resource.
const entryBytes = 256

// Entry adds a resource that is served under a path, or if that is empty,
// under its type.
func (b *Bundle) Entry(path string, it *rules.Item) (*schemas.Element, error) {
	if path == "" {
		path = it.Type
	}
	b.c.Touched.Item(it)
	b.size += len(it.JSON) + entryBytes
	resource, err := b.show(it)
	return b.Add("entry").Set("fullUrl", b.c.URL(path+"/"+it.ID)).Put("resource", resource), err
}

// Versions adds the entries of a history.
func (b *Bundle) Versions(items []*rules.Item) error {
	for _, it := range items {
		entry, err := b.Entry("", it)
		if err != nil {
			return err
		}
		if it.Version == 1 {
			entry.Set("request.method", http.MethodPost).Set("request.url", it.Type)
		} else {
			entry.Set("request.method", http.MethodPut).Set("request.url", it.String())
		}
	}
	return nil
}

// Results adds the entries of a search, in a mode such as "match".
func (b *Bundle) Results(mode, path string, items []*rules.Item) error {
	for _, it := range items {
		entry, err := b.Entry(path, it)
		if err != nil {
			return err
		}
		entry.Set("search.mode", mode)
	}
	return nil
}
