package bundles

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

// An entryError is the error of one entry of a Bundle. It is a [rest.PlacedError].
type entryError struct {
	index int
	error
}

func (e entryError) Unwrap() error { return e.error }

// Place names the entry in a refusal of it.
func (e entryError) Place(refusal rules.Refusal) *rules.Refusal {
	entry := fmt.Sprintf("Bundle.entry[%d]", e.index)
	if strings.HasPrefix(refusal.Path, entry) {
		return &refusal
	}
	refusal.Message = entry + ": " + refusal.Message
	if _, within, found := strings.Cut(refusal.Path, "."); found {
		refusal.Path = entry + ".resource." + within
	} else {
		refusal.Path = entry
	}
	return &refusal
}

// entryCall returns the request of a Bundle's entry as a call of its own, by the same
// caller. It returns the call even with an error, for the access log.
func entryCall(server Server, c *rest.Call, sent, resource *schemas.Element) (*rest.Call, error) {
	address := strings.TrimPrefix(strings.TrimPrefix(sent.Text("url"), c.URL("")), "/")
	path, query, _ := strings.Cut(address, "?")
	if unescaped, err := url.PathUnescape(path); err == nil {
		path = unescaped
	}
	request := c.Request.WithContext(c.Context)
	request.Method, request.URL = sent.Text("method"), &url.URL{Path: c.API.Base + "/" + path, RawQuery: query}
	request.Header, request.Body, request.ContentLength = entryHeader(c.Request.Header, sent), http.NoBody, 0

	sub := server.Nest(c, request, resource)
	switch route := sub.Route; {
	case request.Method == "" || address == "":
		return sub, rules.Refuse(rules.Invalid, "request.method and request.url are required")
	case strings.Contains(path, "://"):
		return sub, rules.Refuse(rules.BadRequest, "request.url must be relative, or under %s", c.URL(""))
	case !route.Exists():
		_, err := route.Serve(sub)
		return sub, err
	case route.Raw || route.Path == "" || sub.API != c.API:
		return sub, rules.Refuse(rules.NotImplemented, "%s cannot be an entry of a Bundle", schemas.Quote(address))
	}
	return sub, server.AdmitNested(sub)
}

// entryHeader is the Bundle's header, with an entry's own conditions.
func entryHeader(bundle http.Header, request *schemas.Element) http.Header {
	header := maps.Clone(bundle)
	delete(header, "Content-Encoding")
	since := ""
	if t := request.Time("ifModifiedSince"); !t.IsZero() {
		since = t.UTC().Format(http.TimeFormat)
	}
	for name, value := range map[string]string{
		"If-Match": request.Text("ifMatch"), "If-None-Match": request.Text("ifNoneMatch"),
		"If-Modified-Since": since, "If-None-Exist": request.Text("ifNoneExist"),
	} {
		delete(header, name)
		if value != "" {
			header.Set(name, value)
		}
	}
	return header
}
