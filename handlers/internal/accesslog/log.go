// Package accesslog records who asked for whose data, as a line of JSON for each
// request. A request gathers what it reaches in a [Touched], which then fills in
// a [Line] for the [Log].
package accesslog

import (
	"encoding/json"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"raflag/rules"
)

// A Line is one entry of the log; docs/reference/operations.md lists its fields.
type Line struct {
	Time         time.Time         `json:"time"`
	User         string            `json:"user,omitempty"`
	Organisation string            `json:"organisation,omitempty"`
	System       string            `json:"system,omitempty"`
	Client       string            `json:"client,omitempty"`
	Scope        string            `json:"scope,omitempty"` // that a sign-in was given
	Address      string            `json:"address"`
	Method       string            `json:"method"`
	Path         string            `json:"path"`
	Status       int               `json:"status"`
	Refusal      rules.Reason      `json:"refusal,omitempty"`
	Patients     []string          `json:"patients,omitempty"`
	Records      []string          `json:"records,omitempty"`
	Resources    []string          `json:"resources,omitempty"`
	Headers      map[string]string `json:"headers,omitempty"`
}

// A Log is an access log that many requests can write to at once.
type Log struct {
	mu       sync.Mutex // keeps the lines whole
	w        io.Writer
	problems *slog.Logger
	failures prometheus.Counter
}

// New returns a Log that writes to w, or nowhere if w is nil. It reports each line
// that it fails to write to problems, and counts it in metrics if that is not nil.
func New(w io.Writer, problems *slog.Logger, metrics prometheus.Registerer) *Log {
	failures := promauto.With(metrics).NewCounter(prometheus.CounterOpts{
		Name: "raflag_audit_failures_total", Help: "Entries that could not be written to the access log.",
	})
	return &Log{w: w, problems: problems, failures: failures}
}

// Enabled reports whether lines go anywhere. If not, they are not worth preparing.
func (l *Log) Enabled() bool { return l.w != nil }

// Write adds a line. It returns no error, because a patient's care should not stop
// for a full disk.
func (l *Log) Write(line Line) {
	if !l.Enabled() {
		return
	}
	text, err := json.Marshal(line)
	if err == nil {
		l.mu.Lock()
		_, err = l.w.Write(append(text, '\n'))
		l.mu.Unlock()
	}
	if err != nil {
		l.failures.Inc()
		l.problems.Error("the access log lost an entry", "error", err)
	}
}

// longestField is in bytes.
const longestField = 256

// Clip shortens a text from a request, so that no sender can fill the log with it.
func Clip(s string) string { return s[:min(len(s), longestField)] }
