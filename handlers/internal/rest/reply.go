package rest

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/klauspost/compress/gzip"

	"raflag/rules"
	"raflag/schemas"
)

// A Reply is a response that has not been sent yet.
type Reply struct {
	Status   int
	Resource *schemas.Element // nil for no body, or if Body is set

	// Item, if set, is the version that the reply is about. It gives the ETag,
	// Last-Modified and Content-Location.
	Item *rules.Item
	// Path is where the item is served, if not under its type.
	Path string
	// Location, if set, is the Location header.
	Location string

	ContentType string
	Body        []byte
	// Stream, if set, writes a body that is too large to hold. If it fails, the
	// connection is cut, so that the client cannot take a part for the whole.
	Stream func(io.Writer) error
}

// Plain is a 200 with a body that is not FHIR.
func Plain(contentType string, body []byte) Reply {
	return Reply{Status: http.StatusOK, ContentType: contentType, Body: body}
}

// OK is a 200 with a resource.
func OK(resource *schemas.Element) Reply { return Reply{Status: http.StatusOK, Resource: resource} }

// VersionURL returns the address of the version that a reply is about.
func (c *Call) VersionURL(reply *Reply) string {
	address := c.URL(cmp.Or(reply.Path, reply.Item.Type) + "/" + reply.Item.ID)
	if c.API.CurrentOnly {
		return address
	}
	return address + "/_history/" + strconv.Itoa(reply.Item.Version)
}

// encode prints the reply's resource.
func (c *Call) encode(reply *Reply) (err error) {
	if reply.Resource == nil {
		return nil
	}
	reply.ContentType = c.format.MediaType() + "; charset=utf-8"
	c.buffer = buffers.Get().(*[]byte)
	// Growing by steps, a large reply would take five times its size.
	*c.buffer, err = c.format.Append(slices.Grow((*c.buffer)[:0], c.replySize), reply.Resource)
	if reply.Body = *c.buffer; err == nil && c.Query.Get("_pretty") == "true" {
		reply.Body, err = indent(c.format, reply.Body)
	}
	return err
}

var (
	buffers     = sync.Pool{New: func() any { return new([]byte) }}
	compressors = sync.Pool{New: func() any {
		w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
		return w
	}}
)

const (
	// gzipFrom is the size at which compressing starts to pay.
	gzipFrom = 32 << 10
	// largestPooled keeps a rare large reply from pinning its memory.
	largestPooled = 1 << 20
)

func (c *Call) send(reply *Reply) {
	h := c.Header
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	for _, name := range []string{requestIDHeader, correlationIDHeader} {
		if id := c.Request.Header.Get(name); isOpaqueID(id) {
			h.Set(name, id)
		}
	}
	if v := reply.Item; v != nil {
		h.Set("Etag", ETag(v.Version))
		h.Set("Last-Modified", v.Time.Format(http.TimeFormat))
		h.Set("Content-Location", c.VersionURL(reply))
	}
	if reply.Location != "" {
		h.Set("Location", reply.Location)
	}

	if reply.Stream != nil {
		c.stream(reply)
		return
	}

	body := reply.Body
	if len(body) > 0 {
		h.Set("Content-Type", reply.ContentType)
		if (c.API.AlwaysGzip || len(body) >= gzipFrom) && lists(c.Request.Header, "Accept-Encoding", "gzip") {
			h.Set("Content-Encoding", "gzip")
			body = compress(body)
		}
		h.Set("Content-Length", strconv.Itoa(len(body)))
	}
	c.w.WriteHeader(reply.Status)
	_, _ = c.w.Write(body) // a client that has gone cannot be told

	if c.buffer != nil && cap(*c.buffer) <= largestPooled {
		buffers.Put(c.buffer)
	}
}

func compress(body []byte) []byte {
	var out bytes.Buffer
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	w.Reset(&out)
	// Writing to a buffer cannot fail.
	_, _ = w.Write(body)
	_ = w.Close()
	return out.Bytes()
}
