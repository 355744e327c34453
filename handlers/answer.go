package handlers

import (
	"bytes"
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/klauspost/compress/gzip"

	"raflag/rules"
	"raflag/schemas"
)

// An answer is a response that has not been sent yet.
type answer struct {
	status   int
	resource *schemas.Element // nil for no body, or if body is set

	// item, if set, is the version that the answer is about. It gives the ETag,
	// Last-Modified and Content-Location.
	item *rules.Item
	// path is where the item is served, if not under its type.
	path string
	// location, if set, is the Location header.
	location string

	contentType string
	body        []byte
}

func plain(contentType string, body []byte) answer {
	return answer{status: http.StatusOK, contentType: contentType, body: body}
}

func ok(resource *schemas.Element) answer { return answer{status: http.StatusOK, resource: resource} }

func (c *call) versionURL(a *answer) string {
	return c.url(cmp.Or(a.path, a.item.Type) + "/" + a.item.ID + "/_history/" + strconv.Itoa(a.item.Version))
}

// The preferences of RFC 7240 that an API may honour.
const (
	preferMinimal = "return=minimal"
	preferAsync   = "respond-async"
)

func (c *call) prefers(preference string) bool {
	writes := c.route.method != http.MethodGet
	if writes && slices.Contains(c.api.prefers, preference) && lists(c.r.Header, "Prefer", preference) {
		c.w.Header().Add("Preference-Applied", preference)
		return true
	}
	return false
}

// encode prints the answer's resource.
func (c *call) encode(a *answer) (err error) {
	if a.status < http.StatusMultipleChoices {
		// The write is done by now, so Content-Location answers at the first poll.
		if c.prefers(preferAsync) {
			a.status = http.StatusAccepted
		}
		if c.prefers(preferMinimal) {
			a.resource = nil
		}
	}
	if a.resource != nil {
		a.contentType = c.format.MediaType() + "; charset=utf-8"
		c.buffer = buffers.Get().(*[]byte)
		*c.buffer, err = c.format.Append((*c.buffer)[:0], a.resource)
		a.body = *c.buffer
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
	// largestPooled keeps a rare large answer from pinning its memory.
	largestPooled = 256 << 10
)

func (c *call) send(a *answer) {
	h := c.w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	for _, name := range []string{requestIDHeader, correlationIDHeader} {
		if id := c.r.Header.Get(name); isOpaqueID(id) {
			h.Set(name, id)
		}
	}
	if v := a.item; v != nil {
		h.Set("Etag", etag(v.Version))
		h.Set("Last-Modified", v.Time.Format(http.TimeFormat))
		h.Set("Content-Location", c.versionURL(a))
	}
	if a.location != "" {
		h.Set("Location", a.location)
	}

	body := a.body
	if len(body) > 0 {
		h.Set("Content-Type", a.contentType)
		if (c.api.alwaysGzip || len(body) >= gzipFrom) && lists(c.r.Header, "Accept-Encoding", "gzip") {
			h.Set("Content-Encoding", "gzip")
			body = compress(body)
		}
		h.Set("Content-Length", strconv.Itoa(len(body)))
	}
	c.w.WriteHeader(a.status)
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
