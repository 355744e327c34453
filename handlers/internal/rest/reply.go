package rest

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/url"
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
	// ETag, if set, is that of a reply that is about no single resource.
	ETag string
	// Path is where the item is served, if not under its type.
	Path string
	// Location, if set, is the Location header.
	Location string

	ContentType string
	Body        []byte
	// Stream, if set, writes a body that is too large to hold. If it fails, the
	// connection is cut, so that the client cannot take a part for the whole.
	Stream func(io.Writer) error

	// Size, if set, is roughly how many bytes the resource will take when printed.
	Size int
	// OnlyRead says that nothing was written, though the method was POST. Such a
	// reply may be refused if the server has no room for it.
	OnlyRead bool

	buffer *[]byte // from the pool, if it holds Body
}

// Plain is a 200 with a body that is not FHIR.
func Plain(contentType string, body []byte) Reply {
	return Reply{Status: http.StatusOK, ContentType: contentType, Body: body}
}

// OK is a 200 with a resource.
func OK(resource *schemas.Element) Reply { return Reply{Status: http.StatusOK, Resource: resource} }

// VersionURL returns the address of the version that a reply is about. In an API
// that has no vread, that is the address of the resource.
func (c *Call) VersionURL(reply *Reply) string {
	address := c.URL(cmp.Or(reply.Path, reply.Item.Type) + "/" + reply.Item.ID)
	if !c.API.readsVersions {
		return address
	}
	return address + "/_history/" + strconv.Itoa(reply.Item.Version)
}

// encode prints the reply's resource into its body.
func (r *Reply) encode(format schemas.Format, query url.Values) (err error) {
	if r.Resource == nil {
		return nil
	}
	r.ContentType = format.MediaType() + "; charset=utf-8"
	r.buffer = buffers.Get().(*[]byte)
	// If the buffer grew by steps, a large reply would allocate five times its size.
	*r.buffer, err = format.Append(slices.Grow((*r.buffer)[:0], r.Size), r.Resource)
	r.Body = *r.buffer
	if err == nil && query.Get("_pretty") == "true" {
		r.Body, err = indent(format, r.Body)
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

// send writes the reply. Only a stream can fail, and by then the status has been sent.
func send(c *Call, reply *Reply) error {
	h := c.Header
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	for _, name := range []string{requestIDHeader, correlationIDHeader} {
		if id := c.Request.Header.Get(name); IsOpaqueID(id) {
			h.Set(name, id)
		}
	}
	if v := reply.Item; v != nil {
		h.Set("Etag", ETag(v.Version))
		h.Set("Last-Modified", v.Time.Format(http.TimeFormat))
		h.Set("Content-Location", c.VersionURL(reply))
	}
	if reply.ETag != "" {
		h.Set("Etag", reply.ETag)
	}
	if reply.Location != "" {
		h.Set("Location", reply.Location)
	}

	if reply.Stream != nil {
		return stream(c, reply)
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

	if reply.buffer != nil && cap(*reply.buffer) <= largestPooled {
		buffers.Put(reply.buffer)
	}
	return nil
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
