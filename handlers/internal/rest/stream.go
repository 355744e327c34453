package rest

import (
	"io"
	"net/http"

	"github.com/klauspost/compress/gzip"
)

// Parts is a 200 whose body fill sends a part at a time, gzipped if the client
// accepts that. Each part goes out at once, even an empty one, so that a slow
// reply is not taken for a dead one.
func (c *Call) Parts(contentType string, fill func(send func([]byte) error) error) Reply {
	zipped := lists(c.Request.Header, "Accept-Encoding", "gzip")
	if zipped {
		c.Header.Set("Content-Encoding", "gzip")
	}
	return Reply{Status: http.StatusOK, ContentType: contentType, Stream: func(w io.Writer) error {
		flush, finish := func() error { return nil }, func() error { return nil }
		if zipped {
			compressor := compressors.Get().(*gzip.Writer)
			defer compressors.Put(compressor)
			compressor.Reset(w)
			w, flush, finish = compressor, compressor.Flush, compressor.Close
		}
		err := fill(func(part []byte) error {
			if _, err := w.Write(part); err != nil {
				return err
			}
			err := flush()
			_ = http.NewResponseController(c.w).Flush() // if the client has gone, the next write says so
			return err
		})
		if err != nil {
			return err // and gzip's end is not sent, so the file is seen to be cut short
		}
		return finish()
	}}
}

func (c *Call) stream(reply *Reply) {
	c.Header.Set("Content-Type", reply.ContentType)
	c.w.WriteHeader(reply.Status)
	if c.Request.Method == http.MethodHead {
		return
	}
	if err := reply.Stream(c.w); err != nil {
		c.refuse(err) // for the log
		panic(http.ErrAbortHandler)
	}
}
