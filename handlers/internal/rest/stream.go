package rest

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/klauspost/compress/gzip"
)

const (
	// cutShort ends a body that has failed, where HTTP itself cannot say so. It is
	// not JSON, so a reader of NDJSON fails on it even if a proxy hides the reset.
	cutShort = "\nraflag: this file is incomplete, so fetch it again\n"
	// firstPartTime is how long the first part may take on a connection that has
	// been taken over, which clears its deadlines.
	firstPartTime = 2 * time.Minute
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
		if !zipped {
			return fill(func(part []byte) error {
				_, err := w.Write(part)
				return err
			})
		}
		compressor := compressors.Get().(*gzip.Writer)
		defer compressors.Put(compressor)
		compressor.Reset(w)
		err := fill(func(part []byte) error {
			if _, err := compressor.Write(part); err != nil {
				return err
			}
			return compressor.Flush()
		})
		if err != nil {
			return err // and gzip's end is not sent, so the file is seen to be cut short
		}
		return compressor.Close()
	}}
}

// stream sends a reply's Stream, in such a way that the client can tell whether it
// got all of it.
func stream(c *Call, reply *Reply) error {
	c.Header.Set("Content-Type", reply.ContentType)
	c.w.WriteHeader(reply.Status)
	if c.Request.Method == http.MethodHead {
		return nil
	}
	if conn := takeOverHTTP10(c.w, c.Request); conn != nil {
		return streamUntilClosed(conn, reply.Stream)
	}
	return reply.Stream(flushing{c.w})
}

// flushing sends each write at once.
type flushing struct{ w http.ResponseWriter }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.w.Write(p)
	_ = http.NewResponseController(f.w).Flush() // if the client has gone, the next write says so
	return n, err
}

// takeOverHTTP10 sends the header of a reply over HTTP/1.0, and returns the
// connection. It returns nil for later versions, or if the connection is hidden.
func takeOverHTTP10(w http.ResponseWriter, r *http.Request) net.Conn {
	if r.ProtoAtLeast(1, 1) {
		return nil
	}
	control := http.NewResponseController(w)
	if control.Flush() != nil {
		return nil
	}
	conn, _, err := control.Hijack()
	if err != nil {
		return nil
	}
	_ = conn.SetWriteDeadline(time.Now().Add(firstPartTime))
	return conn
}

// streamUntilClosed sends a body over HTTP/1.0, which many proxies speak. That has
// no chunks, so a body ends when its connection is closed, and a failure would look
// like the end. So the socket is set to send a reset when it closes, even if the
// process dies, and is set back only once the body is whole.
func streamUntilClosed(conn net.Conn, body func(io.Writer) error) error {
	socket := conn
	if secure, ok := conn.(*tls.Conn); ok {
		socket = secure.NetConn()
	}
	defer socket.Close() //nolint:errcheck // below TLS, so that a failure sends no orderly close_notify
	setLinger := func(seconds int) {
		if tcp, ok := socket.(*net.TCPConn); ok {
			_ = tcp.SetLinger(seconds) // it fails only if the client has gone
		}
	}

	setLinger(0)
	if err := body(conn); err != nil {
		_, _ = io.WriteString(conn, cutShort)
		return err
	}
	setLinger(-1)
	return conn.Close()
}
