package sandbox

import (
	"bytes"
	"net/http"
	"slices"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

// Past either limit, the oldest lines of the access log are dropped.
const (
	mostLines = 10_000
	mostBytes = 16 << 20
)

// requests is the access log's latest lines. Each Write is one line.
type requests struct {
	mu    sync.Mutex
	lines []jsontext.Value
	bytes int
}

func (r *requests) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, bytes.Clone(line))
	r.bytes += len(line)
	for len(r.lines) > mostLines || r.bytes > mostBytes {
		r.bytes -= len(r.lines[0])
		r.lines[0], r.lines = nil, r.lines[1:]
	}
	return len(line), nil
}

func (s *Sandbox) listRequests(*http.Request) (any, error) {
	r, leave := s.join()
	defer leave()
	r.requests.mu.Lock()
	defer r.requests.mu.Unlock()
	return slices.Clone(r.requests.lines), nil
}
