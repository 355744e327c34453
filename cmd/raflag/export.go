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
	"raflag/repository/export"
	"raflag/rules/adjustments"
	"raflag/rules/diary"
	"raflag/schemas"
)

type exportCommand struct {
	server.Storage
	Format export.Format `enum:"ndjson,csv,parquet" default:"ndjson" help:"One of ${enum}."`
	Since  string        `placeholder:"TIME" help:"Only versions from this time or date (UTC) on. Give the last export's watermark."`
	Out    string        `placeholder:"FILE" help:"Write here, not to standard output."`
}

func (c *exportCommand) Run(ctx context.Context) (err error) {
	options := export.Options{Format: c.Format, Types: slices.Concat(adjustments.Types, diary.Types, []string{"Task"})}
	if c.Since != "" {
		since, ok := schemas.ParseSpan(c.Since, time.UTC)
		if !ok {
			return fmt.Errorf("--since must be a date, or a time such as 2024-02-29T09:30:00Z, not %q", c.Since)
		}
		options.Since = since.First
	}
	if c.Format == export.Parquet && c.Out == "" && isTerminal(os.Stdout) {
		return errors.New("a Parquet export is not for a terminal: give --out")
	}

	store, err := c.Open(ctx, true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	total := int64(-1)
	if c.Since == "" {
		if total, err = store.Size(ctx); err != nil {
			return err
		}
	}
	bar := newProgress("exporting", total)
	options.Progress = bar.add

	var result export.Result
	err = writeFile(c.Out, func(w io.Writer) (err error) {
		result, err = export.Run(ctx, store, w, time.Now(), options)
		return err
	})
	bar.clear()
	if err != nil {
		return interrupted(ctx, err, "the export is incomplete")
	}
	_, err = fmt.Fprintf(os.Stderr, "exported %d versions\nwatermark for the next --since: %s\n", result.Versions, result.Watermark.Format(time.RFC3339))
	return err
}

// interrupted words the error that a signal caused as just that.
func interrupted(ctx context.Context, err error, consequence string) error {
	if ctx.Err() != nil {
		return errors.New("interrupted: " + consequence)
	}
	return fmt.Errorf("%s: %w", consequence, err)
}
