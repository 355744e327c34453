package bulk

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"raflag/handlers/internal/accesslog"
	"raflag/handlers/internal/rest"
	"raflag/rules"
	"raflag/schemas"
)

const (
	// maxDownloads bounds the memory and the share of the database that exports
	// take on one server. More wait for queueTime.
	maxDownloads = 4
	queueTime    = 30 * time.Second
	// partTime is how long a part of a file may take to read and to send.
	partTime = 2 * time.Minute
)

func (s *service) download(c *rest.Call) (rest.Reply, error) {
	j, err := s.load(c)
	if err != nil {
		return rest.Reply{}, err
	}
	f := &file{service: s, call: c, job: j}
	switch name, ok := strings.CutSuffix(c.Variable("file"), ".ndjson"); {
	case ok && name == warningsFile && len(j.Warnings) > 0:
		return rest.Plain(ndjson, warnings(c, j)), nil
	case ok && name == removalsFile && s.hasRemovals(j):
		f.types, f.removals = j.Changed, true
	case ok && slices.Contains(j.Changed, name):
		f.types = []string{name}
	default:
		return rest.Reply{}, rules.Refuse(rules.NotFound, "the export has no file %s", schemas.Quote(c.Variable("file")))
	}
	f.stored = s.drawnOn(j, f.types...)
	if err := demand(c, f.stored); err != nil {
		return rest.Reply{}, err
	}
	if c.Request.Method == http.MethodHead {
		return c.Parts(ndjson, nil), nil
	}

	c.AllowTime(partTime)
	waiting, cancel := context.WithTimeout(c.Context, queueTime)
	defer cancel()
	if s.downloads.Acquire(waiting, 1) != nil {
		return rest.Reply{}, rules.Refuse(rules.Unavailable, "the server is sending as many export files as it can: try again shortly")
	}
	return c.Parts(ndjson, func(send func([]byte) error) error {
		defer s.downloads.Release(1)
		return f.stream(send)
	}), nil
}

func warnings(c *rest.Call, j *job) (lines []byte) {
	for _, warning := range j.Warnings {
		outcome := c.API.Release.New("OperationOutcome").Set("id", uuid.NewString())
		c.API.AddIssue(outcome, "warning", "incomplete", "").Set("diagnostics", warning)
		lines = append(outcome.AppendJSON(lines), '\n')
	}
	return lines
}

// A file is one download: the resources of some types, or their removals.
type file struct {
	*service
	call     *rest.Call
	job      *job
	types    []string
	stored   []string // the stored types that it draws on
	removals bool
}

func (f *file) stream(send func([]byte) error) error {
	c := f.call
	var lines []byte
	for records, err := range f.records(maxChanged) {
		if err != nil {
			return err
		}
		// A cancellation also ends the downloads that have begun.
		if _, err := f.load(c); err != nil {
			return err
		}
		access := c.AccessLine()
		access.Status, lines = http.StatusOK, lines[:0]
		for _, record := range records {
			if lines, err = f.appendRecord(lines, record, &access); err != nil {
				return err
			}
		}
		// Log before sending, so that nothing is disclosed without a record.
		if len(lines) > 0 {
			f.log.Write(access)
		}
		if err := send(lines); err != nil {
			return err
		}
		c.AllowTime(partTime)
	}
	return nil
}

// appendRecord adds the file's lines for one record, and notes what they disclose.
func (f *file) appendRecord(lines []byte, record []*rules.Item, access *accesslog.Line) ([]byte, error) {
	entries, err := f.entries(record, f.stored)
	entries = slices.DeleteFunc(entries, f.leavesOut)
	if err != nil || len(entries) == 0 {
		return lines, err
	}
	access.Patients = append(access.Patients, record[0].Index.Patient)
	access.Records = append(access.Records, record[0].Record)

	if f.removals {
		bundle := f.call.API.Release.New("Bundle").Set("type", "transaction")
		for _, e := range entries {
			bundle.Add("entry").Set("request.method", http.MethodDelete).Set("request.url", e.String())
		}
		return append(bundle.AppendJSON(lines), '\n'), nil
	}
	for _, e := range entries {
		lines = append(e.Show().AppendJSON(lines), '\n')
		for _, it := range e.Members {
			access.Resources = append(access.Resources, it.String())
		}
	}
	return lines, nil
}

func (f *file) leavesOut(e Entry) bool {
	return (e.Show == nil) != f.removals || e.Time.Before(f.job.Since) ||
		!slices.Contains(f.types, e.Type) || !slices.Contains(f.stored, e.StoredType)
}
