package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"raflag/cmd/raflag/server"
	"raflag/internal/subjectaccess"
	"raflag/schemas/nhs"
)

type subjectAccessCommand struct {
	server.Storage
	Patient  string   `required:"" placeholder:"N" help:"The patient's NHS number, present or earlier."`
	AuditLog []string `required:"" sep:"none" placeholder:"FILE" help:"The access logs of every server, plain or gzipped. Several files may follow."`
	Out      string   `required:"" placeholder:"FILE" help:"The HTML file to write, or - for standard output."`
	// A flag takes one value, so the rest of "--audit-log logs/*" arrive as arguments.
	MoreLogs []string `arg:"" optional:"" name:"file" help:"More access logs."`
}

func (c *subjectAccessCommand) Run(ctx context.Context) (err error) {
	request := subjectaccess.Request{Logs: slices.Concat(c.AuditLog, c.MoreLogs), Now: time.Now()}
	if request.Patient, err = nhs.ParseNumber(c.Patient); err != nil {
		return fmt.Errorf("--patient: %w", err)
	}
	if slices.ContainsFunc(request.Logs, c.overwrites) {
		return errors.New("--out would overwrite one of the access logs")
	}
	store, err := c.Open(ctx, true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()

	var summary subjectaccess.Summary
	err = writeFile(c.Out, func(w io.Writer) (err error) {
		summary, err = subjectaccess.Write(ctx, store, request, w)
		return err
	})
	if err != nil {
		return interrupted(ctx, err, "the page was not written")
	}
	printSubjectAccess(summary)
	return nil
}

func (c *subjectAccessCommand) overwrites(path string) bool {
	out, outErr := os.Stat(c.Out)
	log, logErr := os.Stat(path)
	return outErr == nil && logErr == nil && os.SameFile(out, log)
}

func printSubjectAccess(s subjectaccess.Summary) {
	fmt.Fprintf(os.Stderr, "active items: %d; changes: %d; requests in the logs: %d\n", s.Items, s.Changes, s.Requests)
	for _, p := range s.Periods {
		fmt.Fprintf(os.Stderr, "the logs cover %s to %s\n", p.First.UTC().Format(time.RFC3339), p.Last.UTC().Format(time.RFC3339))
	}
	if len(s.Periods) == 0 {
		fmt.Fprintln(os.Stderr, "warning: the logs are empty")
	}
	if s.Unreadable > 0 {
		fmt.Fprintf(os.Stderr, "warning: lines of the logs that could not be read: %d\n", s.Unreadable)
	}
	if s.Reversed {
		fmt.Fprintln(os.Stderr, "warning: a move of this record was undone, so check that what was recorded in between is about this patient")
	}
}
