package rest

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/klauspost/compress/gzip"

	"raflag/handlers/internal/limit"
	"raflag/rules"
	"raflag/schemas"
)

// The limits on a body, in bytes after decompression.
const (
	UsualBody   = 1 << 20
	LargestBody = 32 << 20
)

// A Body is that of a request. It is read when a route first asks for it.
type Body struct {
	// Limit is in bytes. A route may change it before it reads the body.
	Limit int

	request *http.Request
	release schemas.Release
	limits  *limits
	shares  *limit.Shares

	started  bool
	bytes    []byte
	sent     *schemas.Element
	problems []*schemas.Error // in sent
}

// Resource reads and parses the body.
func (b *Body) Resource() (*schemas.Element, error) {
	if b.sent != nil {
		return b.sent, nil
	}
	format, charset, err := b.readResource()
	if err != nil {
		return nil, err
	}
	b.sent, err = b.release.Parse(b.bytes, format, charset)
	return b.sent, err
}

// ResourceWithProblems is like [Body.Resource], but reads on past the problems that
// it can, and lists them. The resource is nil if it had to stop. It does not become
// [Body.Sent] until the route gives it to [Body.Keep].
func (b *Body) ResourceWithProblems() (*schemas.Element, []*schemas.Error, error) {
	if b.sent != nil {
		return b.sent, b.problems, nil
	}
	format, charset, err := b.readResource()
	if err != nil {
		return nil, nil, err
	}
	sent, problems := b.release.ParseAll(b.bytes, format, charset)
	return sent, problems, nil
}

func (b *Body) readResource() (format schemas.Format, charset string, err error) {
	format, charset, err = bodyFormat(b.request.Header)
	if err == nil {
		b.bytes, err = b.Read()
	}
	return format, charset, err
}

// Keep makes a resource the one that counts as sent, with the problems found in it.
func (b *Body) Keep(sent *schemas.Element, problems []*schemas.Error) {
	b.sent, b.problems = sent, problems
}

// Sent returns the resource if it has been parsed, and otherwise nil.
func (b *Body) Sent() *schemas.Element { return b.sent }

// Bytes returns the text of the resource, if it has been read.
func (b *Body) Bytes() []byte { return b.bytes }

// Read returns the body unparsed, but decompressed and within its limit. It can be
// called only once.
func (b *Body) Read() ([]byte, error) {
	b.started = true
	tooLarge := func() error { return rules.Refuse(rules.TooLarge, "the body is over the limit of %d MiB", b.Limit>>20) }

	var source io.Reader
	switch encoding := strings.ToLower(strings.Join(b.request.Header.Values("Content-Encoding"), ",")); encoding {
	case "", "identity":
		if b.request.ContentLength > int64(b.Limit) {
			return nil, tooLarge()
		}
		source = b.request.Body
	case "gzip", "x-gzip":
		// gzip can make data a little larger, and can be padded without end.
		unzipped, err := gzip.NewReader(http.MaxBytesReader(nil, b.request.Body, int64(b.Limit+b.Limit/8)))
		if err != nil {
			return nil, unreadable(err)
		}
		source = unzipped
	default:
		return nil, rules.Refuse(rules.UnsupportedMedia, "the Content-Encoding header may only be gzip, not %s", schemas.Quote(encoding))
	}

	// The buffer starts small, because a client may claim a length and never send it.
	body := bytes.NewBuffer(make([]byte, 0, min(max(b.request.ContentLength, 0), 32<<10)+bytes.MinRead))
	_, err := body.ReadFrom(b.shares.Meter(io.LimitReader(source, int64(b.Limit)+1), b.limits.forBody(b.Limit)))
	_, padded := errors.AsType[*http.MaxBytesError](err)
	if padded || body.Len() > b.Limit {
		return nil, tooLarge()
	}
	if err != nil {
		return nil, unreadable(err)
	}
	return body.Bytes(), nil
}

func unreadable(err error) error {
	switch {
	case errors.Is(err, limit.ErrOverloaded):
		return err
	case errors.Is(err, os.ErrDeadlineExceeded):
		return rules.Refuse(rules.TooSlow, "the body did not arrive in time")
	}
	return rules.Refuse(rules.Malformed, "the body is cut short, or is not what Content-Encoding says: %v", err)
}
