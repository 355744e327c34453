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
	format, charset, err := bodyFormat(c.Request.Header)
	if err != nil {
		return nil, err
	}
	if c.body, err = c.readBody(cmp.Or(c.Route.BodyLimit, bodyLimit)); err != nil {
		return nil, err
	}
	c.sent, err = schemas.Parse(c.body, format, charset)
	return c.sent, err
}

// Sent returns the body if [Call.Resource] has parsed it, and otherwise nil.
func (c *Call) Sent() *schemas.Element { return c.sent }

func (c *Call) readBody(limit int) ([]byte, error) {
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
