package rest

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"raflag/rules"
	"raflag/schemas"
)

// The limits on a batch or a transaction.
const (
	maxEntries  = 1000
	bundleLimit = 4 << 20
	// bundleReplyLimit bounds the resources in its reply, in bytes.
	bundleReplyLimit = 16 << 20
	// bundleTime replaces the server's time limits for one.
	bundleTime = 2 * time.Minute
)

// BundleRoute takes a batch at the API's base, and a transaction too if there is
// a function to serve one, such as [Transact].
func BundleRoute(transact func(c *Call, bundle *schemas.Element) (Reply, error)) Route {
	r := Route{
		Method: http.MethodPost, Summary: "Run a batch", Takes: []string{"Bundle"}, BodyLimit: bundleLimit, Interaction: Batch,
	}
	kinds := "batch"
	if transact != nil {
		r.Summary, r.Interaction, kinds = "Run a transaction or a batch", Transaction, "transaction or batch"
	}
	r.Serve = func(c *Call) (Reply, error) {
		bundle, faults, err := c.readBundle()
		if err != nil {
			return Reply{}, err
		}
		switch kind := bundle.Text("type"); {
		case kind == "batch":
			return c.batch(bundle, faults)
		case kind != "transaction" || transact == nil:
			return Reply{}, rules.RefuseAt(rules.BadRequest, "Bundle.type", "must be %s, not %s", kinds, schemas.Quote(kind))
		case len(faults) > 0:
			return Reply{}, faults[0]
		}
		return transact(c, bundle)
	}
	return r
}

var inEntryResource = regexp.MustCompile(`^Bundle\.entry\[\d+\]\.resource\b`)

// readBundle reads past the faults that lie within entries' resources, since in
// a batch each of those fails only its own entry.
func (c *Call) readBundle() (*schemas.Element, []*schemas.Error, error) {
	bundle, faults, err := c.resourceWithFaults()
	if err != nil {
		return nil, nil, err
	}
	for _, fault := range faults {
		if bundle == nil || len(faults) >= schemas.MaxProblems || !inEntryResource.MatchString(fault.Path) {
			return nil, nil, fault
		}
	}
	if err := rules.ExpectType(bundle, "Bundle"); err != nil {
		return nil, nil, err
	}
	if err := schemas.Meets(bundle, schemas.Forbid("implicitRules", "entry.modifierExtension", "entry.request.modifierExtension")); err != nil {
		return nil, nil, err
	}
	n := len(bundle.All("entry"))
	if n > maxEntries {
		return nil, nil, rules.RefuseAt(rules.TooLarge, "Bundle.entry", "has %d entries, which is over the limit of %d", n, maxEntries)
	}
	c.AllowTime(bundleTime)
	c.sent = bundle
	return bundle, faults, c.await(c.limits.entries, n)
}

// An entryError says which entry of a Bundle an error is of.
type entryError struct {
	index int
	error
}

func (e entryError) Unwrap() error { return e.error }

// place names the entry in a refusal of it.
func (e entryError) place(refusal rules.Refusal) *rules.Refusal {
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

// entryCall returns a Bundle's entry as a call of its own, by the same caller.
// It returns the call even with an error, for the access log.
func (c *Call) entryCall(entry *schemas.Element) (*Call, error) {
	address := strings.TrimPrefix(strings.TrimPrefix(entry.Text("request.url"), c.URL("")), "/")
	path, query, _ := strings.Cut(address, "?")
	if unescaped, err := url.PathUnescape(path); err == nil {
		path = unescaped
	}
	request := c.Request.WithContext(c.Context)
	request.Method, request.URL = entry.Text("request.method"), &url.URL{Path: c.API.Base + "/" + path, RawQuery: query}
	request.Header, request.Body, request.ContentLength = entryHeader(c.Request.Header, entry.Get("request")), http.NoBody, 0

	sub := c.NewCall(request)
	sub.Header, sub.Token, sub.Actor, sub.format, sub.inBundle = http.Header{}, c.Token, c.Actor, c.format, true
	var queryErr error
	sub.Query, queryErr = parseQuery(query)
	if resource := entry.Get("resource"); resource != nil && len(sub.Route.Takes) > 0 {
		sub.sent = c.API.Release.New(resource.Type()).Replace(resource)
		sub.body = sub.sent.AppendJSON(nil)
	}

	switch route := sub.Route; {
	case request.Method == "" || address == "":
		return sub, rules.Refuse(rules.Invalid, "request.method and request.url are required")
	case strings.Contains(path, "://"):
		return sub, rules.Refuse(rules.BadRequest, "request.url must be relative, or under %s", c.URL(""))
	case route.Method == "":
		_, err := route.Serve(sub)
		return sub, err
	case route.Raw || route.Path == "" || sub.API != c.API:
		return sub, rules.Refuse(rules.NotImplemented, "%s cannot be an entry of a Bundle", schemas.Quote(address))
	}
	if err := cmp.Or(sub.authorize(), queryErr); err != nil {
		return sub, err
	}
	switch {
	case len(sub.Route.Takes) > 0 && sub.sent == nil:
		return sub, rules.Refuse(rules.Invalid, "resource is required")
	case len(sub.body) > bodyLimit:
		return sub, rules.Refuse(rules.TooLarge, "resource is over the limit of %d MiB", bodyLimit>>20)
	}
	return sub, sub.checkParameters()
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
		"If-Modified-Since": since, ifNoneExistHeader: request.Text("ifNoneExist"),
	} {
		if delete(header, name); value != "" {
			header.Set(name, value)
		}
	}
	return header
}
