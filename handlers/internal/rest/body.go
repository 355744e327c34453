package rest

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/klauspost/compress/gzip"

	"raflag/rules"
	"raflag/schemas"
)

// The limits on a body, after decompression.
const (
	bodyLimit   = 1 << 20
	LargestBody = 32 << 20
)

// Resource reads and parses the request's body.
func (c *Call) Resource() (*schemas.Element, error) {
	if c.sent != nil {
		return c.sent, nil
	}
	format, charset, err := c.readResource()
	if err == nil {
		c.sent, err = c.API.Release.Parse(c.body, format, charset)
	}
	return c.sent, err
}

// resourceWithFaults is [Call.Resource], but reads past the faults that it can.
// The resource is nil if it had to stop.
func (c *Call) resourceWithFaults() (*schemas.Element, []*schemas.Error, error) {
	if c.sent != nil {
		return c.sent, c.faults, nil
	}
	format, charset, err := c.readResource()
	if err != nil {
		return nil, nil, err
	}
	sent, faults := c.API.Release.ParseAll(c.body, format, charset)
	return sent, faults, nil
}

func (c *Call) readResource() (format schemas.Format, charset string, err error) {
	if format, charset, err = bodyFormat(c.Request.Header); err == nil {
		c.body, err = c.ReadBody()
	}
	return format, charset, err
}

// Sent returns the body if [Call.Resource] has parsed it, and otherwise nil.
func (c *Call) Sent() *schemas.Element { return c.sent }

// ReadBody returns the request's body, decompressed and within the route's limit.
func (c *Call) ReadBody() ([]byte, error) {
	c.bodyRead = true
	limit := cmp.Or(c.Route.BodyLimit, bodyLimit)
	tooLarge := func() error { return rules.Refuse(rules.TooLarge, "the body is over the limit of %d MiB", limit>>20) }

	var source io.Reader
	switch encoding := strings.ToLower(strings.Join(c.Request.Header.Values("Content-Encoding"), ",")); encoding {
	case "", "identity":
		if c.Request.ContentLength > int64(limit) {
			return nil, tooLarge()
		}
		source = c.Request.Body
	case "gzip", "x-gzip":
		// gzip can make data a little larger, and can be padded without end.
		unzipped, err := gzip.NewReader(http.MaxBytesReader(nil, c.Request.Body, int64(limit+limit/8)))
		if err != nil {
			return nil, unreadable(err)
		}
		source = unzipped
	default:
		return nil, rules.Refuse(rules.UnsupportedMedia, "the Content-Encoding header may only be gzip, not %s", schemas.Quote(encoding))
	}

	// Not all of Content-Length at once: a client may promise and not send.
	body := bytes.NewBuffer(make([]byte, 0, min(max(c.Request.ContentLength, 0), 32<<10)+bytes.MinRead))
	_, err := body.ReadFrom(c.metered(io.LimitReader(source, int64(limit)+1)))
	if _, padded := errors.AsType[*http.MaxBytesError](err); padded || body.Len() > limit {
		return nil, tooLarge()
	}
	if err != nil {
		return nil, unreadable(err)
	}
	return body.Bytes(), nil
}

func unreadable(err error) error {
	switch {
	case errors.Is(err, errOverloaded):
		return err
	case errors.Is(err, os.ErrDeadlineExceeded):
		return rules.Refuse(rules.TooSlow, "the body did not arrive in time")
	}
	return rules.Refuse(rules.Malformed, "the body is cut short, or is not what Content-Encoding says: %v", err)
}
